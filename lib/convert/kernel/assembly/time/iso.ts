// The usual spelling of ISO 8601, which is worth a way of its own. Patterns read all its others.
import { byteAt } from "../memory/bytes";
import { digitAt, MINUS, PLUS, POINT, powerOfTen, SAFE_DIGITS, skipDigits } from "../text/numbers";
import { COLON, SPACE } from "../text/syntax";
import { daysTo, isInCalendar, microsTo, NOT_A_TIME } from "./calendar";

export const NO_OFFSET = i32.MIN_VALUE;
const TOO_LARGE = 100_000;

/** Of the time that was read last: its seconds east of UTC, and whether digits finer than a microsecond were cut. */
export let offset = NO_OFFSET;
export let isCut = false;

export function beginTime(): void {
  offset = NO_OFFSET;
  isCut = false;
}

function twoDigits(at: usize): i32 {
  const tens = digitAt(at);
  const units = digitAt(at + 1);
  return max(tens, units) > 9 ? TOO_LARGE : <i32>(tens * 10 + units);
}

/** The ten bytes of `2025-01-06` as days since 1970. */
export function readDay(at: usize): i64 {
  if (byteAt(at + 4) != MINUS || byteAt(at + 7) != MINUS) return NOT_A_TIME;
  return inline.always(daysTo(twoDigits(at) * 100 + twoDigits(at + 2), twoDigits(at + 5), twoDigits(at + 8)));
}

/** The digits after a second's point, as microseconds. */
export function readSubsecond(start: usize, end: usize): i64 {
  let micros: u32 = 0;
  const last = min(end, start + 6);
  for (let at = start; at < last; at++) micros = micros * 10 + digitAt(at);
  for (let at = last; at < end; at++) isCut = isCut || digitAt(at) != 0;
  return <i64>micros * <i64>powerOfTen(<i32>(start + 6 - last));
}

/** Reads `+05`, `+0530` or `+05:30`. Nothing is an offset of zero. */
export function readOffset(start: usize, end: usize): bool {
  const size = end - start;
  offset = 0;
  if (size == 0) return true;
  const sign = byteAt(start);
  const isSpelt = size == 3 || size == 5 || (size == 6 && byteAt(start + 3) == COLON);
  if (!isSpelt || (sign != PLUS && sign != MINUS)) return false;
  const hours = twoDigits(start + 1);
  const minutes = size == 3 ? 0 : twoDigits(end - 2);
  offset = (hours * 60 + minutes) * (sign == MINUS ? -60 : 60);
  return hours < 20 && minutes < 60;
}

/**
 * Reads `2025-01-06T10:00:00.123Z` as the microseconds on its clock. A space may stand for the T, and an offset for the
 * Z. The time, the fraction and the zone are optional.
 */
export function readIso(start: usize, end: usize): i64 {
  beginTime();
  if (end - start == 10) return microsTo(readDay(start), 0, 0, 0);
  if (end - start < 19 || (byteAt(start + 10) != 0x54 && byteAt(start + 10) != SPACE)) return NOT_A_TIME;
  if (byteAt(start + 13) != COLON || byteAt(start + 16) != COLON) return NOT_A_TIME;
  let micros = microsTo(readDay(start), twoDigits(start + 11), twoDigits(start + 14), twoDigits(start + 17));
  if (micros == NOT_A_TIME) return micros;
  let at = start + 19;
  if (at < end && byteAt(at) == POINT) {
    const stop = min(skipDigits(++at), end);
    if (stop == at) return NOT_A_TIME;
    micros += inline.always(readSubsecond(at, stop));
    at = stop;
  }
  if (at == end) return micros;
  if (at + 1 == end && byteAt(at) == 0x5a) offset = 0;
  else if (!readOffset(at, end)) return NOT_A_TIME;
  return micros;
}

/** So many units since 1970, where ten to the `shift` of them make a microsecond. Finer digits are cut. */
export function countToMicros(count: u64, isBefore1970: bool, shift: i32): i64 {
  beginTime();
  if (abs(shift) >= SAFE_DIGITS) return NOT_A_TIME;
  const factor = powerOfTen(abs(shift));
  if (shift >= 0 && count >= powerOfTen(SAFE_DIGITS - 1 - shift)) return NOT_A_TIME;
  isCut = shift < 0 && count % factor != 0;
  const size = <i64>(shift < 0 ? count / factor : count * factor);
  const micros = isBefore1970 ? -size - i64(isCut) : size;
  return isInCalendar(micros) ? micros : NOT_A_TIME;
}
