import { FRACTION, HUGE_INTEGER, INTEGER, UNFIT_FRACTION, WIDE_INTEGER } from "../../../../schema/kind-numbers";
import { LARGEST_POWER } from "../../codes";
import { byteAt, zeroed } from "../memory/bytes";
import { parseDouble } from "../host";

const MINUS: u32 = 0x2d;
const POINT: u32 = 0x2e;
/** Any number of this many digits fits 64 bits without a sign. */
const SAFE_DIGITS = 19;
const DIGITS_OF_A_DOUBLE: u64 = 100_000_000_000_000_000;
const EXACT_POWERS = memory.data<f64>([
  1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20,
  1e21, 1e22,
]);
const SMALL_POWERS = memory.data<u32>([1, 10, 100, 1000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000]);

/** The host fills this with the leading 64 bits of each power of ten, rounded down. */
const leadingBits = zeroed((LARGEST_POWER * 2 + 1) * 8);

export function tableOfPowers(): usize {
  return leadingBits;
}

// The number that was read last is `digits` times ten to the `exponent`, unless it `isLong`.
let digits: u64 = 0;
let exponent = 0;
let isNegative = false;
let isLong = false;
/** Its kind as the walker would give it, or else `UNFIT_FRACTION`, which leaves the judgement to the walker. */
export let numberKind = 0;

export function digitAt(at: usize): u32 {
  return byteAt(at) - 0x30;
}

/** Eight at a time, since a branch on each digit would be guessed wrong once in most numbers. */
function readDigits(start: usize): usize {
  let at = start;
  let count: usize;
  do {
    const word = load<u64>(at) ^ 0x3030303030303030;
    count = (<usize>ctz((word | (word + 0x7676767676767676)) & 0x8080808080808080)) >> 3;
    if (count == 0) break;
    let value = word << (64 - <u64>count * 8);
    value = (value * 10 + (value >> 8)) & 0x00ff00ff00ff00ff;
    value = (value * 100 + (value >> 16)) & 0x0000ffff0000ffff;
    digits = digits * load<u32>(SMALL_POWERS + count * 4) + <u32>(value * 10000 + (value >> 32));
    at += count;
  } while (count == 8);
  return at;
}

function integerKind(): i32 {
  if (isLong || digits > <u64>i64.MAX_VALUE + u64(isNegative)) return HUGE_INTEGER;
  if (digits == 0) return isNegative ? WIDE_INTEGER : INTEGER;
  return clz(digits) + ctz(digits) >= 11 ? INTEGER : WIDE_INTEGER;
}

function readExponent(start: usize): usize {
  const sign = byteAt(start);
  const first = start + usize(sign == MINUS || sign == 0x2b);
  let at = first;
  let power = 0;
  for (; digitAt(at) <= 9; at++) power = min(power * 10 + <i32>digitAt(at), 1 << 20);
  exponent += sign == MINUS ? -power : power;
  isLong = isLong || power == 1 << 20;
  return at == first ? 0 : at;
}

/** Reads a number in JSON's grammar. Returns its end, or zero. */
export function readNumber(start: usize): usize {
  isNegative = byteAt(start) == MINUS;
  const first = start + usize(isNegative);
  digits = 0;
  exponent = 0;
  const isBelowOne = digitAt(first) == 0;
  const wholeEnd = isBelowOne ? first + 1 : readDigits(first);
  if (wholeEnd == first) return 0;
  let at = wholeEnd;
  let count = isBelowOne ? 0 : <i32>(at - first);
  if (byteAt(at) == POINT) {
    let significant = ++at;
    if (isBelowOne) while (digitAt(significant) == 0) significant++;
    const end = readDigits(significant);
    if (end == at) return 0;
    exponent = -(<i32>(end - at));
    count += <i32>(end - significant);
    at = end;
  }
  isLong = count > SAFE_DIGITS;
  if ((byteAt(at) | 0x20) == 0x65) at = readExponent(at + 1);
  if (at == wholeEnd) numberKind = integerKind();
  else numberKind = isLong || digits >= DIGITS_OF_A_DOUBLE || abs(exponent) > 280 ? UNFIT_FRACTION : FRACTION;
  return at;
}

export function numberAsInteger(): i64 {
  return isNegative ? 0 - digits : digits;
}

function highProduct(left: u64, right: u64): u64 {
  const leftLow = left & 0xffffffff;
  const rightLow = right & 0xffffffff;
  const middle = (left >> 32) * rightLow + ((leftLow * rightLow) >> 32);
  const carried = leftLow * (right >> 32) + (middle & 0xffffffff);
  return (left >> 32) * (right >> 32) + (middle >> 32) + (carried >> 32);
}

/**
 * After Eisel and Lemire. The true product lies less than 2 above `leading`, and every point at which the rounding
 * turns is a multiple of 512. So away from those multiples both round alike. Near one, the result is NaN.
 */
function scaleWidely(): f64 {
  const shift = clz(digits);
  const leading = highProduct(digits << shift, load<u64>(leadingBits + (exponent + LARGEST_POWER) * 8));
  if (((leading + 2) & 511) <= 2) return NaN;
  const powerOfTwo = <i64>floor<f64>(<f64>exponent * 3.321928094887362) + 1 - <i64>shift;
  return <f64>leading * reinterpret<f64>((powerOfTwo + 1023) << 52);
}

/** The double that is nearest to the last number, whose text runs from `start` to `end`. */
export function numberAsDouble(start: usize, end: usize): f64 {
  let size: f64 = NaN;
  if (!isLong && digits <= (<u64>1) << 53 && abs(exponent) <= 22) {
    // Both operands are exact, so the one rounding is the right one.
    const power = load<f64>(EXACT_POWERS + abs(exponent) * 8);
    size = exponent < 0 ? <f64>(<i64>digits) / power : <f64>(<i64>digits) * power;
  } else if (!isLong && digits != 0 && abs(exponent) <= LARGEST_POWER) size = scaleWidely();
  if (isNaN(size)) return parseDouble(start, end);
  return isNegative ? -size : size;
}

/** The upper half of the decimal that was read last. */
export let decimalHigh: u64 = 0;

/** Reads a decimal that is written with exactly its type's places, as an integer of 128 bits. Returns the lower half. */
export function readDecimal(start: usize, end: usize): u64 {
  let low: u64 = 0;
  let high: u64 = 0;
  for (let at = start; at < end; at++) {
    const digit = <u64>digitAt(at);
    if (digit > 9) continue;
    high = high * 10 + highProduct(low, 10);
    low = low * 10 + digit;
    if (low < digit) high++;
  }
  if (byteAt(start) == MINUS) {
    high = ~high + u64(low == 0);
    low = 0 - low;
  }
  decimalHigh = high;
  return low;
}
