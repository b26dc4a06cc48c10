// Decimals, as integers of 128 bits.
import { byteAt } from "../memory/bytes";
import { digitAt, digits, exponent, highProduct, isLong, isNegative, MINUS, powerOfTen, SAFE_DIGITS } from "./numbers";

/** The halves of the decimal that was made last. */
export let decimalLow: u64 = 0;
export let decimalHigh: u64 = 0;

function setDecimal(low: u64, high: u64, isBelowZero: bool): void {
  decimalLow = isBelowZero ? 0 - low : low;
  decimalHigh = isBelowZero ? ~high + u64(low == 0) : high;
}

/** Makes a decimal of the number that was read last. False unless that is surely exact, and within `precision`. */
export function scaleExactly(precision: i32, scale: i32): bool {
  if (isLong) return false;
  let value = digits;
  let zeros = value == 0 ? 0 : exponent + scale;
  if (abs(zeros) > SAFE_DIGITS) return false;
  if (zeros < 0) {
    if (value % powerOfTen(-zeros) != 0) return false;
    value /= powerOfTen(-zeros);
    zeros = 0;
  }
  const room = precision - zeros;
  if (room < 0 || (room <= SAFE_DIGITS && value >= powerOfTen(room))) return false;
  const high: u64 = precision > SAFE_DIGITS ? highProduct(value, powerOfTen(zeros)) : 0;
  setDecimal(value * powerOfTen(zeros), high, isNegative);
  return true;
}

/** Reads a decimal that is written with exactly its type's places. */
export function readDecimal(start: usize, end: usize): void {
  let low: u64 = 0;
  let high: u64 = 0;
  for (let at = start; at < end; at++) {
    const digit = <u64>digitAt(at);
    if (digit > 9) continue;
    high = high * 10 + highProduct(low, 10);
    low = low * 10 + digit;
    if (low < digit) high++;
  }
  setDecimal(low, high, byteAt(start) == MINUS);
}
