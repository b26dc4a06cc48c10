// Numbers in JSON's grammar.
import { FRACTION, HUGE_INTEGER, INTEGER, UNFIT_FRACTION, WIDE_INTEGER } from "../../../../schema/kind-numbers";
import { LARGEST_POWER } from "../../codes";
import { zeroed } from "../memory/blocks";
import { byteAt } from "../memory/bytes";

export const MINUS: u32 = 0x2d;
export const PLUS: u32 = 0x2b;
export const POINT: u32 = 0x2e;
/** Any number of this many digits fits 64 bits without a sign. */
export const SAFE_DIGITS = 19;
export const DIGITS_OF_A_DOUBLE: u64 = 100_000_000_000_000_000;
/** A text that is longer is left to the host, if it isn't a number just as it stands. */
export const LONGEST_NUMERAL: usize = 64;
const numeral = memory.data(<i32>LONGEST_NUMERAL + 16);

const powers = zeroed((SAFE_DIGITS + 1) * 8);
for (let index = 0, power: u64 = 1; index <= SAFE_DIGITS; index++, power *= 10) store<u64>(powers + index * 8, power);
const SMALL_POWERS = memory.data<u32>([1, 10, 100, 1000, 10_000, 100_000, 1_000_000, 10_000_000, 100_000_000]);

// The number that was read last is `digits` times ten to the `exponent`, unless it `isLong`.
export let digits: u64 = 0;
export let exponent = 0;
export let isNegative = false;
export let isLong = false;
/** Its kind as the walker would give it, or else `UNFIT_FRACTION`, which leaves the judgement open. */
export let numberKind = 0;

/** For exponents up to `SAFE_DIGITS`. */
export function powerOfTen(power: i32): u64 {
  assert(power >= 0 && power <= SAFE_DIGITS, "no such power of ten");
  return load<u64>(powers + <usize>power * 8);
}

export function digitAt(at: usize): u32 {
  return byteAt(at) - 0x30;
}

/** How many of a word's bytes are digits before the first that isn't. The word has had "00000000" taken off. */
function leadingDigits(word: u64): usize {
  return (<usize>ctz((word | (word + 0x7676767676767676)) & 0x8080808080808080)) >> 3;
}

export function skipDigits(start: usize): usize {
  let at = start;
  let count: usize;
  do {
    count = leadingDigits(load<u64>(at) ^ 0x3030303030303030);
    at += count;
  } while (count == 8);
  return at;
}

/** Eight at a time, since a branch on each digit would be guessed wrong once in most numbers. */
function readDigits(start: usize, before: u64): usize {
  let at = start;
  let all = before;
  while (true) {
    const word = load<u64>(at) ^ 0x3030303030303030;
    const count = leadingDigits(word);
    // In two shifts, since one of 64 bits would do nothing.
    const half = 32 - <u64>count * 4;
    let value = (word << half) << half;
    value = (value * 10 + (value >> 8)) & 0x00ff00ff00ff00ff;
    value = (value * 100 + (value >> 16)) & 0x0000ffff0000ffff;
    all = all * load<u32>(SMALL_POWERS + count * 4) + <u32>(value * 10000 + (value >> 32));
    if (count < 8) {
      digits = all;
      return at + count;
    }
    at += 8;
  }
}

function integerKind(): i32 {
  if (digits - 1 < (<u64>1) << 53 && !isLong) return INTEGER;
  if (isLong || digits > <u64>i64.MAX_VALUE + u64(isNegative)) return HUGE_INTEGER;
  if (digits == 0) return isNegative ? WIDE_INTEGER : INTEGER;
  return clz(digits) + ctz(digits) >= 11 ? INTEGER : WIDE_INTEGER;
}

function fractionKind(): i32 {
  return isLong || digits >= DIGITS_OF_A_DOUBLE || abs(exponent) > LARGEST_POWER ? UNFIT_FRACTION : FRACTION;
}

function readExponent(start: usize): usize {
  const sign = byteAt(start);
  const first = start + usize(sign == MINUS || sign == PLUS);
  let at = first;
  let power = 0;
  for (; digitAt(at) <= 9; at++) power = min(power * 10 + <i32>digitAt(at), 1 << 20);
  exponent += sign == MINUS ? -power : power;
  isLong = isLong || power == 1 << 20;
  return at == first ? 0 : at;
}

/** Returns the number's end, or zero. */
export function readNumber(start: usize): usize {
  isNegative = byteAt(start) == MINUS;
  const first = start + usize(isNegative);
  digits = 0;
  exponent = 0;
  const isBelowOne = digitAt(first) == 0;
  const wholeEnd = isBelowOne ? first + 1 : inline.always(readDigits(first, 0));
  if (wholeEnd == first) return 0;
  let at = wholeEnd;
  let count = isBelowOne ? 0 : <i32>(at - first);
  if (byteAt(at) == POINT) {
    const end = inline.always(readDigits(++at, digits));
    if (end == at) return 0;
    exponent = -(<i32>(end - at));
    count += <i32>(end - at);
    if (count > SAFE_DIGITS && isBelowOne) for (; digitAt(at) == 0; at++) count--;
    at = end;
  }
  isLong = count > SAFE_DIGITS;
  if ((byteAt(at) | 0x20) == 0x65) at = readExponent(at + 1);
  numberKind = at == wholeEnd ? integerKind() : fractionKind();
  return at;
}

/** Makes `value` times ten to the `power` the last number, of the kind that it has when it is written out in full. */
export function setNumber(value: i64, power: i32): void {
  isNegative = value < 0;
  digits = <u64>(isNegative ? -value : value);
  exponent = power;
  isLong = false;
  numberKind = power == 0 ? integerKind() : fractionKind();
}

/** Reads a text that is one number. With `hasComma`, its decimal mark is a comma and no point. */
export function readWholeText(start: usize, end: usize, hasComma: bool): bool {
  if (!hasComma && readNumber(start) == end) return true;
  const size = end - start;
  if (size > LONGEST_NUMERAL) return false;
  // In a copy, since the bytes after a text may look like more of it.
  for (let index: usize = 0; index < size; index++) {
    const byte = byteAt(start + index);
    if (hasComma && byte == POINT) return false;
    store<u8>(numeral + index, hasComma && byte == 0x2c ? POINT : byte);
  }
  store<u8>(numeral + size, 0);
  return readNumber(numeral) == numeral + size;
}

/** The same for a text that is to be converted, which may also start with a plus or with zeros. */
export function readNumeral(start: usize, end: usize, hasComma: bool): bool {
  let first = start + usize(byteAt(start) == PLUS && digitAt(start + 1) <= 9);
  while (first + 1 < end && digitAt(first) == 0 && digitAt(first + 1) <= 9) first++;
  return first < end && readWholeText(first, end, hasComma);
}

export function numberAsInteger(): i64 {
  return isNegative ? 0 - digits : digits;
}

/** The upper half of a product of 128 bits. */
export function highProduct(left: u64, right: u64): u64 {
  const leftLow = left & 0xffffffff;
  const rightLow = right & 0xffffffff;
  const middle = (left >> 32) * rightLow + ((leftLow * rightLow) >> 32);
  const carried = leftLow * (right >> 32) + (middle & 0xffffffff);
  return (left >> 32) * (right >> 32) + (middle >> 32) + (carried >> 32);
}
