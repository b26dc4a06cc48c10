// Lists of fractions such as -0.012345678901234567, which embeddings have by the million. A loop that knows no other
// value takes them in far fewer steps, and puts a whole stretch on the tape as one entry.
import { FRACTION } from "../../../../schema/kind-numbers";
import { byteAt } from "../memory/bytes";
import { keepScratch, scratchFor } from "../memory/scratch";
import { nearestDouble } from "../text/doubles";
import { digitAt, DIGITS_OF_A_DOUBLE, MINUS, POINT, powerOfTen } from "../text/numbers";
import { COMMA, skipSpace } from "../text/syntax";
import { MOST_IN_AN_ENTRY, pushSeveral } from "../write/tape";
import { countValues } from "./counts";
import { Reader, shapeOf } from "./reader";

const MOST_PLACES: usize = 24;
/** With a whole part other than zero, more places would be too many digits. */
const MOST_PLACES_ABOVE_ONE: usize = 16;
/** The 32 bytes from position `n` on keep the last `n` of 32 bytes. */
const KEEP_LAST = memory.data<i64>([0, 0, 0, 0, -1, -1, -1, -1]);

function digitsIn(at: usize): v128 {
  return i8x16.sub(v128.load(at), i8x16.splat(0x30));
}

function digitBits(at: usize): u32 {
  return i8x16.bitmask(i8x16.le_u(digitsIn(at), i8x16.splat(9)));
}

/** Makes four numbers of four digits each. */
function quartets(digits: v128): v128 {
  const pairs = i16x8.shr_u(i16x8.mul(digits, i16x8.splat(0x0a01)), 8);
  return i32x4.dot_i16x8_s(pairs, i32x4.splat(0x0001_0064));
}

/** Whether a value starts with one digit and a point, if it is a number. */
export function mayBeSmallFraction(start: usize): bool {
  return byteAt(start + 1 + usize(byteAt(start) == MINUS)) == POINT;
}

/** Takes elements that a comma follows, for as long as it can. Returns the start of the first that it left. */
export function readFractions(element: Reader, start: usize, repetition: u32): usize {
  const values = scratchFor(MOST_IN_AN_ENTRY * 8);
  let to = values;
  let at = start;
  while (to < values + MOST_IN_AN_ENTRY * 8) {
    const sign = usize(byteAt(at) == MINUS);
    const whole = digitAt(at + sign);
    const first = at + sign + 2;
    const places = <usize>ctz(~(digitBits(first) | (digitBits(first + 16) << 16)));
    const end = first + places;
    if (whole > 9 || byteAt(first - 1) != POINT || places - 1 >= MOST_PLACES || byteAt(end) != COMMA) break;
    const early = quartets(v128.and(digitsIn(end - 32), v128.load(places, KEEP_LAST)));
    const late = quartets(v128.and(digitsIn(end - 16), v128.load(places, KEEP_LAST + 16)));
    const octets = i32x4.dot_i16x8_s(i16x8.narrow_i32x4_u(early, late), i32x4.splat(0x0001_2710));
    const top = <u64>(<u32>i32x4.extract_lane(octets, 1));
    const rest = <u64>i64x2.extract_lane(octets, 1);
    let digits = top * (DIGITS_OF_A_DOUBLE / 10) + (rest & 0xffff_ffff) * 100_000_000 + (rest >> 32);
    if (top > 9) break;
    if (whole != 0) {
      if (places > MOST_PLACES_ABOVE_ONE) break;
      digits += whole * powerOfTen(<i32>places);
    }
    const bits: u64 = digits == 0 ? 0 : inline.always(nearestDouble(digits, -(<i32>places)));
    if (<i64>bits < 0) break;
    store<u64>(to, bits | ((<u64>sign) << 63));
    to += 8;
    at = skipSpace(end + 1);
  }
  if (to == values) return at;
  const count = (<u32>(to - values)) >> 3;
  keepScratch(to);
  pushSeveral(shapeOf(element), repetition, values, to);
  countValues(element, FRACTION, count);
  element.step += count;
  return at;
}
