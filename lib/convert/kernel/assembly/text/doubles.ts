// The number that was read last, as a double.
import { LARGEST_POWER } from "../../codes";
import { parseDouble } from "../host";
import { zeroed } from "../memory/blocks";
import { digits, DIGITS_OF_A_DOUBLE, exponent, highProduct, isLong, isNegative } from "./numbers";

const EXACT_POWERS = memory.data<f64>([
  1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20,
  1e21, 1e22,
]);
/** The short way is exact up to 2^53. But full-length doubles lie on both sides of that, and the branch would be dear. */
const FEW_DIGITS: u64 = 1 << 40;
const TWO_TO_THE_64: f64 = 18446744073709551616.0;

/** The host fills this with the leading 128 bits of each power of ten, rounded down, the upper half first. */
const leadingBits = zeroed((LARGEST_POWER * 2 + 1) * 16);

export function tableOfPowers(): usize {
  return leadingBits;
}

function entryOf(power: i32): usize {
  return leadingBits + <usize>(power + LARGEST_POWER) * 16;
}

function isWithinTable(): bool {
  return !isLong && digits != 0 && abs(exponent) <= LARGEST_POWER;
}

/**
 * The bits of the double that is nearest to `whole` times ten to the `power`, after Eisel and Lemire. The true product
 * lies less than 2 above `leading`, so both round alike unless that is just below the middle between two doubles. Then
 * all bits are set, which is a NaN.
 */
export function nearestDouble(whole: u64, power: i32): u64 {
  const shift = clz(whole);
  const leading = inline.always(highProduct(whole << shift, load<u64>(entryOf(power))));
  const dropped = 10 + (leading >> 63);
  const half = (<u64>1) << (dropped - 1);
  if (half - (leading & (half * 2 - 1)) <= 2) return u64.MAX_VALUE;
  const mantissa = ((leading >> (dropped - 1)) + 1) >> 1;
  // 217706 / 2^16 is the binary logarithm of ten.
  const powerOfTwo = <i64>((power * 217706) >> 16) + 1 + <i64>dropped - <i64>shift;
  return ((powerOfTwo + 1074) << 52) + <i64>mantissa;
}

/** The nearest double. The number's text runs from `start` to `end`; the result is NaN if that is needed and is no JSON. */
export function numberAsDouble(start: usize, end: usize): f64 {
  let size: f64 = NaN;
  if (digits < FEW_DIGITS && abs(exponent) <= 22 && !isLong) {
    // Both operands are exact, so the one rounding is the right one.
    const power = load<f64>(EXACT_POWERS + abs(exponent) * 8);
    size = exponent < 0 ? <f64>(<i64>digits) / power : <f64>(<i64>digits) * power;
  } else if (isWithinTable()) size = reinterpret<f64>(inline.always(nearestDouble(digits, exponent)));
  if (isNaN(size)) return parseDouble(start, end);
  return reinterpret<f64>(reinterpret<u64>(size) | (u64(isNegative) << 63));
}

/** Whether the nearest double, printed with as many digits, surely gives the number again. */
export function printsBack(): bool {
  if (!isWithinTable()) return false;
  const scaled = digits << clz(digits);
  const power = load<u64>(entryOf(exponent));
  const leading = highProduct(scaled, power);
  const below = (<f64>(scaled * power) + <f64>highProduct(scaled, load<u64>(entryOf(exponent), 8))) / TWO_TO_THE_64;
  // All in units of the last bit of `leading`.
  const spacing = (<u64>1024) << (leading >> 63);
  const rest = <f64>(leading & (spacing - 1)) + below;
  const halfADigit = <f64>leading / <f64>digits / 2;
  return min(rest, abs(<f64>spacing - rest)) < halfADigit * 0.999999;
}

/** Whether a double surely holds a fraction that has too many digits to tell at a glance. */
export function doubleHoldsFraction(): bool {
  if (!isWithinTable()) return false;
  let significant = digits;
  while (significant % 10 == 0) significant /= 10;
  return significant < DIGITS_OF_A_DOUBLE || printsBack();
}
