// Days and microseconds since 1970, in the years 1 to 9999.
import { Bytes } from "../memory/bytes";
import { MINUS, POINT } from "../text/numbers";
import { QUOTE } from "../text/strings";
import { COLON } from "../text/syntax";

export const NOT_A_TIME = i64.MIN_VALUE;
export const MICROS_IN_A_SECOND: i64 = 1_000_000;
export const MICROS_IN_A_DAY: i64 = 86_400_000_000;
const DAYS_FROM_MARCH_OF_YEAR_0_TO_1970 = 719_468;
export const FIRST_DAY: i64 = -719_162;
export const LAST_DAY: i64 = 2_932_896;

function daysInMonth(year: i32, month: i32): i32 {
  if (month == 2) return year % 4 == 0 && (year % 100 != 0 || year % 400 == 0) ? 29 : 28;
  return month == 4 || month == 6 || month == 9 || month == 11 ? 30 : 31;
}

export function daysTo(year: i32, month: i32, day: i32): i64 {
  if (year < 1 || year > 9999 || month < 1 || month > 12 || day < 1) return NOT_A_TIME;
  if (day > 28 && day > daysInMonth(year, month)) return NOT_A_TIME;
  // Counted from March, a year ends with its leap day.
  const years = <u32>(month > 2 ? year : year - 1);
  const months = <u32>(month > 2 ? month - 3 : month + 9);
  const daysBefore = years * 365 + years / 4 - years / 100 + years / 400 + (months * 153 + 2) / 5;
  return <i64>daysBefore + day - 1 - DAYS_FROM_MARCH_OF_YEAR_0_TO_1970;
}

export function microsTo(days: i64, hour: i32, minute: i32, second: i32): i64 {
  if (days == NOT_A_TIME || hour > 23 || minute > 59 || second > 59) return NOT_A_TIME;
  return days * MICROS_IN_A_DAY + <i64>((hour * 60 + minute) * 60 + second) * MICROS_IN_A_SECOND;
}

export function dayOf(micros: i64): i64 {
  return (micros < 0 ? micros - MICROS_IN_A_DAY + 1 : micros) / MICROS_IN_A_DAY;
}

export function isInCalendar(micros: i64): bool {
  return micros >= FIRST_DAY * MICROS_IN_A_DAY && micros < (LAST_DAY + 1) * MICROS_IN_A_DAY;
}

function writeDigits(text: Bytes, value: u32, count: usize, after: u32): void {
  const start = text.extend(count);
  for (let at = start + count, rest = value; at > start; rest /= 10) store<u8>(--at, 0x30 + (rest % 10));
  text.appendByte(after);
}

/** Appends `"2025-01-06T10:00:00.123456Z"`, with its quotes, and with three or six digits of the second. */
export function writeInstant(text: Bytes, micros: i64, places: usize): void {
  const days = <u32>(dayOf(micros) + DAYS_FROM_MARCH_OF_YEAR_0_TO_1970);
  const ofEra = days % 146_097;
  const years = (ofEra - ofEra / 1460 + ofEra / 36_524 - ofEra / 146_096) / 365;
  const ofYear = ofEra - (years * 365 + years / 4 - years / 100);
  const months = (ofYear * 5 + 2) / 153;
  const ofDay = micros - dayOf(micros) * MICROS_IN_A_DAY;
  const seconds = <u32>(ofDay / MICROS_IN_A_SECOND);
  text.appendByte(QUOTE);
  writeDigits(text, (days / 146_097) * 400 + years + u32(months >= 10), 4, MINUS);
  writeDigits(text, months < 10 ? months + 3 : months - 9, 2, MINUS);
  writeDigits(text, ofYear - (months * 153 + 2) / 5 + 1, 2, 0x54);
  writeDigits(text, seconds / 3600, 2, COLON);
  writeDigits(text, (seconds / 60) % 60, 2, COLON);
  writeDigits(text, seconds % 60, 2, POINT);
  writeDigits(text, <u32>(ofDay % MICROS_IN_A_SECOND) / (places == 3 ? 1000 : 1), places, 0x5a);
  text.appendByte(QUOTE);
}
