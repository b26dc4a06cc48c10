// JSON's grammar. Each function that reads returns the position after what it read, or zero if that is not valid.
import { byteAt, copyShort, where } from "../memory/bytes";
import { keepScratch, scratchFor } from "../memory/scratch";
import { textValue } from "../write/tape";
import { digitAt, MINUS, PLUS, POINT, skipDigits } from "./numbers";
import { QUOTE, skipString } from "./strings";
import { bytesBefore } from "./utf8";

export const LINE_FEED: u32 = 0x0a;
export const RETURN: u32 = 0x0d;
export const SPACE: u32 = 0x20;
export const COMMA: u32 = 0x2c;
export const COLON: u32 = 0x3a;
export const OPEN_LIST: u32 = 0x5b;
export const CLOSE_LIST: u32 = 0x5d;
export const OPEN_OBJECT: u32 = 0x7b;
export const CLOSE_OBJECT: u32 = 0x7d;
// Four letters as they are loaded at once.
export const NULL_WORD: u32 = 0x6c6c756e;
export const TRUE_WORD: u32 = 0x65757274;
export const FALS_WORD: u32 = 0x736c6166;
// How `b"base64"` and `d"timestamp"` start.
export const BINARY_MARK: u16 = 0x2262;
export const TIME_MARK: u16 = 0x2264;
const INFINITY_WORD: u64 = 0x7974696e69666e49;
const NAN_WORD: u32 = 0x4e614e;

// What has been passed over, as bits.
export const SOME_SPACE = 1;
export const SOME_LINE_BREAK = 2;
/** NaN, an infinity or a marked string, which strict JSON spells otherwise. */
export const SOME_EXTENSION = 4;
export let passed = 0;

/** Marked strings are values. That is for text which our own readers wrote. */
export let allowsMarks = false;
/** Where skipping last failed. */
export let failedAt: usize = 0;

export function forgetPassed(bits: i32): void {
  passed &= ~bits;
}

export function allowMarks(isAllowed: boolean): void {
  allowsMarks = isAllowed;
}

export function failAt(position: usize): usize {
  failedAt = position;
  return 0;
}

export function isLineBreak(byte: u32): bool {
  return byte == LINE_FEED || byte == RETURN;
}

export function opensContainer(byte: u32): bool {
  return (byte | 0x20) == OPEN_OBJECT;
}

/** Spaces and tabs. */
export function skipBlanks(start: usize): usize {
  let at = start;
  while (byteAt(at) == SPACE || byteAt(at) == 0x09) at++;
  return at;
}

function skipMuchSpace(start: usize): usize {
  let at = start;
  let count: i32;
  do {
    const bytes = v128.load(at);
    const breaks = where(bytes, LINE_FEED) | where(bytes, RETURN);
    count = ctz(~(breaks | where(bytes, SPACE) | where(bytes, 0x09)));
    if (breaks & ((1 << count) - 1)) passed |= SOME_LINE_BREAK;
    at += count;
  } while (count == 16);
  return at;
}

export function skipSpace(start: usize): usize {
  const byte = byteAt(start);
  if (byte > SPACE) return start;
  passed |= SOME_SPACE;
  return byte == SPACE && byteAt(start + 1) > SPACE ? start + 1 : skipMuchSpace(start);
}

/** From the end of a key to the start of its value. */
export function skipColon(keyEnd: usize): usize {
  const at = skipSpace(keyEnd);
  return byteAt(at) == COLON ? skipSpace(at + 1) : failAt(at);
}

/** From the start of a key to its end. */
export function skipKey(start: usize): usize {
  return byteAt(start) == QUOTE ? skipString(start) : failAt(start);
}

/** The start of the next line, if this one is known to end at `at`. Otherwise zero. */
export function nextLine(at: usize): usize {
  if (byteAt(at) != RETURN) return byteAt(at) == LINE_FEED ? at + 1 : 0;
  return byteAt(at + 1) == 0 ? 0 : at + 1 + usize(byteAt(at + 1) == LINE_FEED);
}

/** A CRLF counts once. */
export function countLineBreaks(start: usize, end: usize): i32 {
  let count = 0;
  for (let at = start; at < end; at += 16) {
    const bytes = v128.load(at);
    const loneReturns = where(bytes, RETURN) & ~where(v128.load(at, 1), LINE_FEED);
    count += popcnt((where(bytes, LINE_FEED) | loneReturns) & bytesBefore(at, end));
  }
  return count;
}

export function readBoolean(start: usize): usize {
  const word = load<u32>(start);
  if (word == TRUE_WORD) return start + 4;
  return word == FALS_WORD && byteAt(start + 4) == 0x65 ? start + 5 : 0;
}

/** `NaN`, `Infinity` or `-Infinity`. */
export function readNonFinite(start: usize): usize {
  if ((load<u32>(start) & 0xffffff) == NAN_WORD) return start + 3;
  const first = start + usize(byteAt(start) == MINUS);
  return load<u64>(first) == INFINITY_WORD ? first + 8 : 0;
}

export function isMarked(start: usize): bool {
  return allowsMarks && (load<u16>(start) == BINARY_MARK || load<u16>(start) == TIME_MARK);
}

function skipExtension(start: usize): usize {
  passed |= SOME_EXTENSION;
  if (isMarked(start)) return skipString(start + 1);
  const end = readNonFinite(start);
  return end != 0 ? end : failAt(start);
}

function skipSomeDigits(start: usize): usize {
  const end = skipDigits(start);
  return end > start ? end : failAt(start);
}

export function skipNumber(start: usize): usize {
  const first = start + usize(byteAt(start) == MINUS);
  let at = digitAt(first) == 0 ? first + 1 : skipDigits(first);
  if (at == first) return skipExtension(start);
  if (byteAt(at) == POINT && (at = skipSomeDigits(at + 1)) == 0) return 0;
  if ((byteAt(at) | 0x20) != 0x65) return at;
  return skipSomeDigits(at + 1 + usize(byteAt(at + 1) == MINUS || byteAt(at + 1) == PLUS));
}

/** Any value with at most `depth` levels of nesting. */
export function skipValue(start: usize, depth: i32): usize {
  const first = byteAt(start);
  if (first == QUOTE) return skipString(start);
  if (first <= 0x39) return skipNumber(start);
  if (opensContainer(first)) return skipContainer(start, depth);
  if (load<u32>(start) == NULL_WORD) return start + 4;
  const end = readBoolean(start);
  return end != 0 ? end : skipExtension(start);
}

function skipContainer(start: usize, depth: i32): usize {
  if (depth <= 0) return failAt(0);
  const closer = byteAt(start) + 2;
  let at = skipSpace(start + 1);
  if (byteAt(at) == closer) return at + 1;
  while (true) {
    if (closer == CLOSE_OBJECT) {
      if ((at = inline.always(skipKey(at))) == 0 || (at = inline.always(skipColon(at))) == 0) return 0;
    }
    if ((at = inline.always(skipValue(at, depth - 1))) == 0) return 0;
    at = skipSpace(at);
    if (byteAt(at) != COMMA) return byteAt(at) == closer ? at + 1 : failAt(at);
    at = skipSpace(at + 1);
  }
}

/** A valid value without its white space, as a value for the tape. */
export function compact(start: usize, end: usize): u64 {
  const first = scratchFor(end - start);
  let to = first;
  for (let at = start; at < end;) {
    const bytes = v128.load(at);
    const stops =
      where(bytes, QUOTE) | i8x16.bitmask(i8x16.le_u(bytes, i8x16.splat(<i8>SPACE))) | ~bytesBefore(at, end);
    v128.store(to, bytes);
    at += ctz(stops);
    to += ctz(stops);
    if (at == end) break;
    if (byteAt(at) != QUOTE) at = skipSpace(at);
    else {
      const size = skipString(at) - at;
      copyShort(to, at, size);
      at += size;
      to += size;
    }
  }
  keepScratch(to);
  return textValue(first, to);
}
