// Times in a column's patterns. A text that isn't surely a time by the first pattern that matches gives `NOT_A_TIME`.
import {
  CLOCK_HOUR,
  DAY,
  DAY_OF_YEAR,
  HALF_OF_DAY,
  HOUR,
  MINUTE,
  MONTH,
  MONTH_NAME,
  SECOND,
  SHORT_YEAR,
  SUBSECOND,
  YEAR,
  ZONE,
} from "../../codes";
import { byteAt } from "../memory/bytes";
import { digitAt, digits, exponent, isLong, isNegative, powerOfTen, readNumeral, SAFE_DIGITS } from "../text/numbers";
import { SPACE } from "../text/syntax";
import { asciiEnd } from "../text/utf8";
import { daysTo, microsTo, NOT_A_TIME } from "./calendar";
import { beginTime, countToMicros, readOffset, readSubsecond } from "./iso";
import { endOfPart, epochUnits, matchSteps, REACHED_EPOCH, startOfPart } from "./matcher";

/** It bounds the matcher's recursion. */
const LONGEST_TIME: usize = 80;
const MONTH_NAMES = "janfebmaraprmayjunjulaugsepoctnovdec";
/** Of several units, a number is in the first that gives it at most so many digits as microseconds. */
const MOST_EPOCH_DIGITS = 17;

let found = 0;

function has(part: i32): bool {
  return (found & (1 << part)) != 0;
}

function numberOf(part: i32, otherwise: i32): i32 {
  if (!has(part)) return otherwise;
  let value = 0;
  for (let at = startOfPart(part), end = endOfPart(part); at < end; at++) value = value * 10 + <i32>digitAt(at);
  return value;
}

function monthByName(): i32 {
  const name = (load<u32>(startOfPart(MONTH_NAME)) & 0xffffff) | 0x202020;
  for (let at = 0; at < MONTH_NAMES.length; at += 3) {
    const letters = MONTH_NAMES.charCodeAt(at) | (MONTH_NAMES.charCodeAt(at + 1) << 8);
    if (name == (letters | (MONTH_NAMES.charCodeAt(at + 2) << 16))) return at / 3 + 1;
  }
  return 0;
}

function daysFound(): i64 {
  if (!has(YEAR) && !has(SHORT_YEAR)) return NOT_A_TIME;
  const year = has(YEAR) ? numberOf(YEAR, 0) : 2000 + numberOf(SHORT_YEAR, 0);
  const month = has(MONTH_NAME) ? monthByName() : numberOf(MONTH, 1);
  if (!has(DAY_OF_YEAR)) return daysTo(year, month, numberOf(DAY, 1));
  const first = daysTo(year, month, 1);
  const days = first + numberOf(DAY_OF_YEAR, 0) - 1;
  return first != NOT_A_TIME && days >= first && days <= daysTo(year, 12, 31) ? days : NOT_A_TIME;
}

function hourFound(): i32 {
  if (!has(CLOCK_HOUR)) return numberOf(HOUR, 0);
  const hour = numberOf(CLOCK_HOUR, 0);
  const isAfternoon = has(HALF_OF_DAY) && (byteAt(startOfPart(HALF_OF_DAY)) | 0x20) == 0x70;
  return hour < 1 || hour > 12 ? 24 : (hour % 12) + (isAfternoon ? 12 : 0);
}

/** A zone's letters mean UTC, unless a slash makes them a name. Only the host knows names. */
function readZone(): bool {
  const end = endOfPart(ZONE);
  let at = startOfPart(ZONE);
  while (at < end && byteAt(at) > 0x39) at++;
  return readOffset(at, end);
}

function readEpoch(start: usize, end: usize): i64 {
  if (!readNumeral(start, end, false) || isLong) return NOT_A_TIME;
  let size = 0;
  while (size < SAFE_DIGITS && digits >= powerOfTen(size)) size++;
  let shift = 0;
  for (let unit = 0; unit < 4; unit++) {
    if ((epochUnits & (1 << unit)) == 0) continue;
    shift = exponent + 6 - unit * 3;
    if (size + shift <= MOST_EPOCH_DIGITS) break;
  }
  const micros = countToMicros(digits, isNegative, shift);
  readOffset(end, end);
  return micros;
}

/** As `readIso`, it gives the microseconds on the time's clock, and sets `offset` and `isCut`. */
export function readByPattern(program: usize, start: usize, end: usize): i64 {
  // The host trims a text, and its white space goes beyond ASCII.
  if (end - start - 1 >= LONGEST_TIME || byteAt(start) <= SPACE || byteAt(end - 1) <= SPACE) return NOT_A_TIME;
  if (asciiEnd(start, end) < end) return NOT_A_TIME;
  found = matchSteps(program, program, start, end, 0);
  if (found == REACHED_EPOCH) return readEpoch(start, end);
  beginTime();
  if (found == 0 || (has(ZONE) && !readZone())) return NOT_A_TIME;
  const micros = microsTo(daysFound(), hourFound(), numberOf(MINUTE, 0), numberOf(SECOND, 0));
  if (micros == NOT_A_TIME || !has(SUBSECOND)) return micros;
  return micros + readSubsecond(startOfPart(SUBSECOND), endOfPart(SUBSECOND));
}
