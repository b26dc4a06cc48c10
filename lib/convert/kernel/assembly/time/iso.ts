import { byteAt } from "../memory/bytes";
import { digitAt } from "../text/numbers";

export const NOT_A_TIME = i64.MIN_VALUE;
export const MICROS_IN_A_DAY: i64 = 86_400_000_000;
const DAYS_FROM_MARCH_OF_YEAR_0_TO_1970 = 719_468;
const TOO_LARGE = 100_000;

function twoDigits(at: usize): i32 {
  const tens = digitAt(at);
  const units = digitAt(at + 1);
  return max(tens, units) > 9 ? TOO_LARGE : <i32>(tens * 10 + units);
}

function daysInMonth(year: i32, month: i32): i32 {
  if (month == 2) return year % 4 == 0 && (year % 100 != 0 || year % 400 == 0) ? 29 : 28;
  return month == 4 || month == 6 || month == 9 || month == 11 ? 30 : 31;
}

/** The ten bytes of `2025-01-06` as days since 1970. */
export function readDay(at: usize): i64 {
  const year = twoDigits(at) * 100 + twoDigits(at + 2);
  const month = twoDigits(at + 5);
  const day = twoDigits(at + 8);
  if (byteAt(at + 4) != 0x2d || byteAt(at + 7) != 0x2d || year < 1 || year > 9999) return NOT_A_TIME;
  if (month < 1 || month > 12 || day < 1 || day > daysInMonth(year, month)) return NOT_A_TIME;
  // Counted from March, a year ends with its leap day.
  const years = <u32>(month > 2 ? year : year - 1);
  const months = <u32>(month > 2 ? month - 3 : month + 9);
  const daysBefore = years * 365 + years / 4 - years / 100 + years / 400 + (months * 153 + 2) / 5;
  return <i64>daysBefore + day - 1 - DAYS_FROM_MARCH_OF_YEAR_0_TO_1970;
}

/** Reads `2025-01-06T10:00:00.123456Z` as microseconds. A space may stand for the T, and the fraction is optional. */
export function readTimestamp(start: usize, end: usize, assumesUtc: bool): i64 {
  if (end - start < 19) return NOT_A_TIME;
  const hasZone = byteAt(end - 1) == 0x5a;
  const last = end - usize(hasZone);
  const point = start + 19;
  if (!(hasZone || assumesUtc) || last < point || last > point + 7) return NOT_A_TIME;
  if (last > point && (byteAt(point) != 0x2e || last == point + 1)) return NOT_A_TIME;
  const separator = byteAt(start + 10);
  if (separator != 0x54 && separator != 0x20) return NOT_A_TIME;
  if (byteAt(start + 13) != 0x3a || byteAt(start + 16) != 0x3a) return NOT_A_TIME;
  const day = readDay(start);
  const hour = twoDigits(start + 11);
  const minute = twoDigits(start + 14);
  const second = twoDigits(start + 17);
  if (day == NOT_A_TIME || hour > 23 || minute > 59 || second > 59) return NOT_A_TIME;
  let micros: i64 = (hour * 60 + minute) * 60 + second;
  for (let at = point + 1; at <= point + 6; at++) {
    const digit = at < last ? digitAt(at) : 0;
    if (digit > 9) return NOT_A_TIME;
    micros = micros * 10 + digit;
  }
  return day * MICROS_IN_A_DAY + micros;
}
