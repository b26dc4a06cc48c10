// JSON's grammar, for values on one line.
import { byteAt } from "../memory/bytes";
import { readNumber } from "./numbers";
import { QUOTE, readString } from "./strings";

export const LINE_FEED: u32 = 0x0a;
export const COMMA: u32 = 0x2c;
export const OPEN_LIST: u32 = 0x5b;
export const CLOSE_LIST: u32 = 0x5d;
export const OPEN_OBJECT: u32 = 0x7b;
export const CLOSE_OBJECT: u32 = 0x7d;
// Four letters as they are loaded at once.
export const NULL_WORD: u32 = 0x6c6c756e;
export const TRUE_WORD: u32 = 0x65757274;
export const FALS_WORD: u32 = 0x736c6166;

export function skipBlanks(start: usize): usize {
  let at = start;
  // There mostly are none, and merely entering a loop has its price.
  if (byteAt(at) <= 0x20) while (byteAt(at) == 0x20 || byteAt(at) == 0x09) at++;
  return at;
}

/** From the end of a key to the start of its value. Zero without a colon. */
export function skipColon(keyEnd: usize): usize {
  const at = skipBlanks(keyEnd);
  return byteAt(at) == 0x3a ? skipBlanks(at + 1) : 0;
}

/** The start of the next line, if this one ends at `at`. Otherwise zero. */
export function nextLine(at: usize): usize {
  const feed = at + usize(byteAt(at) == 0x0d);
  return byteAt(feed) == LINE_FEED ? feed + 1 : 0;
}

/** The end of `true` or `false`, or zero. */
export function readBoolean(start: usize): usize {
  const word = load<u32>(start);
  if (word == TRUE_WORD) return start + 4;
  return word == FALS_WORD && byteAt(start + 4) == 0x65 ? start + 5 : 0;
}

/** The end of any value with at most `depth` levels of nesting, or zero. */
export function skipValue(start: usize, depth: i32): usize {
  const first = byteAt(start);
  if (first == QUOTE) return readString(start);
  if (first <= 0x39) return readNumber(start);
  if (first != OPEN_OBJECT && first != OPEN_LIST) return load<u32>(start) == NULL_WORD ? start + 4 : readBoolean(start);
  if (depth <= 0) return 0;
  const closer = first == OPEN_OBJECT ? CLOSE_OBJECT : CLOSE_LIST;
  let at = skipBlanks(start + 1);
  if (byteAt(at) == closer) return at + 1;
  while (true) {
    if (first == OPEN_OBJECT) {
      at = byteAt(at) == QUOTE ? readString(at) : 0;
      if (at != 0) at = skipColon(at);
    }
    if (at != 0) at = skipValue(at, depth - 1);
    if (at == 0) return 0;
    at = skipBlanks(at);
    if (byteAt(at) != COMMA) return byteAt(at) == closer ? at + 1 : 0;
    at = skipBlanks(at + 1);
  }
}
