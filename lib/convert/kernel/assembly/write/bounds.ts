// The least and the greatest of a column's values, by which readers skip row groups.
import { DOUBLE } from "../../codes";
import { takeBounds, takeNans } from "../host";
import { byteAt, Bytes, sharedPrefix } from "../memory/bytes";
import { plainSize } from "./dictionary";
import { Shape } from "./shape";

const found = memory.data(16);

function isTextBefore(left: usize, right: usize): bool {
  const shorter = min(load<u32>(left), load<u32>(right));
  const same = sharedPrefix(left + 4, right + 4, shorter);
  return same < shorter ? byteAt(left + 4 + same) < byteAt(right + 4 + same) : load<u32>(left) < load<u32>(right);
}

function isBefore(left: usize, right: usize, width: usize): bool {
  if (width == 4) return load<i32>(left) < load<i32>(right);
  if (width == 1) return byteAt(left) < byteAt(right);
  const leftHigh = bswap(load<i64>(left));
  const rightHigh = bswap(load<i64>(right));
  return leftHigh != rightHigh ? leftHigh < rightHigh : bswap(load<u64>(left + 8)) < bswap(load<u64>(right + 8));
}

function countNans(values: Bytes): i32 {
  let count = 0;
  for (let at = values.start, end = values.end; at < end; at += 8) count += i32(isNaN(load<f64>(at)));
  return count;
}

/**
 * Reports nothing and returns false if there is a NaN. A reader that knows no count of NaNs may sort them above all
 * numbers, and would miss them behind any bounds. A bound of zero covers both its signs.
 */
function reportDoubleBounds(values: Bytes): bool {
  let least: f64 = Infinity;
  let greatest: f64 = -Infinity;
  for (let at = values.start, end = values.end; at < end; at += 8) {
    const value = load<f64>(at);
    if (isNaN(value)) return false;
    if (value < least) least = value;
    if (value > greatest) greatest = value;
  }
  store<f64>(found, least == 0 ? -0.0 : least);
  store<f64>(found + 8, greatest == 0 ? 0.0 : greatest);
  takeBounds(found, found + 8, found + 8, found + 16);
  return true;
}

function reportLongBounds(values: Bytes): void {
  let least = i64.MAX_VALUE;
  let greatest = i64.MIN_VALUE;
  for (let at = values.start, end = values.end; at < end; at += 8) {
    least = min(least, load<i64>(at));
    greatest = max(greatest, load<i64>(at));
  }
  store<i64>(found, least);
  store<i64>(found + 8, greatest);
  takeBounds(found, found + 8, found + 8, found + 16);
}

/** The first eight bytes of a text, padded with zeros. Of two texts whose leads differ, the lower lead comes first. */
function leadOf(text: usize): u64 {
  const size = <u64>load<u32>(text);
  const bytes = load<u64>(text, 4);
  return inline.always(bswap(size < 8 ? bytes & (((<u64>1) << (size * 8)) - 1) : bytes));
}

/** The least and the greatest text so far. */
let leastText: usize = 0;
let greatestText: usize = 0;

export function beginTextBounds(first: usize): void {
  leastText = greatestText = first;
}

/** Takes `count` texts into the bounds, and returns their end. */
export function boundTexts(start: usize, count: usize): usize {
  let least = leastText;
  let greatest = greatestText;
  let leastLead = leadOf(least);
  let greatestLead = leadOf(greatest);
  let at = start;
  for (let left = count; left > 0; left--, at += plainSize(at, 0)) {
    const lead = inline.always(leadOf(at));
    if (lead <= leastLead && (lead < leastLead || isTextBefore(at, least))) {
      least = at;
      leastLead = lead;
    } else if (lead >= greatestLead && (lead > greatestLead || isTextBefore(greatest, at))) {
      greatest = at;
      greatestLead = lead;
    }
  }
  leastText = least;
  greatestText = greatest;
  return at;
}

export function reportTextBounds(): void {
  takeBounds(
    leastText + 4,
    leastText + plainSize(leastText, 0),
    greatestText + 4,
    greatestText + plainSize(greatestText, 0),
  );
}

/** For values of one width. `values` has each of `all` at least once, as a dictionary does. */
export function reportFixedBounds(shape: Shape, values: Bytes, all: Bytes): void {
  if (shape.type == DOUBLE) {
    if (!reportDoubleBounds(values)) takeNans(countNans(all));
    return;
  }
  const width = shape.width;
  if (width == 8) return reportLongBounds(values);
  let least = values.start;
  let greatest = least;
  for (let at = least, end = values.end; at < end; at += width) {
    if (isBefore(at, least, width)) least = at;
    else if (isBefore(greatest, at, width)) greatest = at;
  }
  takeBounds(least, least + width, greatest, greatest + width);
}
