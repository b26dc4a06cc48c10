import { byteAt } from "../memory/bytes";

export function writeUtf8(start: usize, point: i32): usize {
  if (point < 0x80) {
    store<u8>(start, point);
    return start + 1;
  }
  const size: usize = point < 0x800 ? 2 : point < 0x10000 ? 3 : 4;
  let rest = point;
  for (let index = size - 1; index > 0; index--, rest >>= 6) store<u8>(start + index, 0x80 | (rest & 0x3f));
  store<u8>(start, (0xf00 >> (<i32>size)) | rest);
  return start + size;
}

/** A bit for each of 16 bytes from `at` that lies before `end`. */
export function bytesBefore(at: usize, end: usize): i32 {
  return (1 << (<i32>min<usize>(end - at, 16))) - 1;
}

/** The first byte outside ASCII, or a position at or after `end`. */
export function asciiEnd(start: usize, end: usize): usize {
  let at = start;
  for (; at < end; at += 16) {
    const high = i8x16.bitmask(v128.load(at));
    if (high != 0) return at + ctz(high);
  }
  return at;
}

/** The bytes of the character that starts with a byte outside ASCII, or zero if it is none. */
function characterSize(at: usize): usize {
  const first = byteAt(at);
  const size: usize = first < 0xc2 || first > 0xf4 ? 0 : first < 0xe0 ? 2 : first < 0xf0 ? 3 : 4;
  for (let index: usize = 1; index < size; index++) if ((byteAt(at + index) & 0xc0) != 0x80) return 0;
  const second = byteAt(at + 1);
  const isOverlong = (first == 0xe0 && second < 0xa0) || (first == 0xf0 && second < 0x90);
  const isNoCharacter = (first == 0xed && second > 0x9f) || (first == 0xf4 && second > 0x8f);
  return isOverlong || isNoCharacter ? 0 : size;
}

export function isUtf8(start: usize, end: usize): bool {
  for (let at = asciiEnd(start, end); at < end; at = asciiEnd(at, end)) {
    const size = characterSize(at);
    at += size;
    if (size == 0 || at > end) return false;
  }
  return true;
}

export function countCharacters(start: usize, end: usize): i32 {
  let count = 0;
  for (let at = start; at < end; at += 16) {
    // As signed numbers, the bytes that go on with a character are the least.
    count += popcnt(i8x16.bitmask(i8x16.gt_s(v128.load(at), i8x16.splat(-65))) & bytesBefore(at, end));
  }
  return count;
}
