// Takes the type tags out of a line of a DynamoDB export. Each function that reads appends to the draft, and returns
// the position after what it read, or zero.
import { zeroed } from "../memory/blocks";
import { byteAt, Bytes } from "../memory/bytes";
import { decodeBase64 } from "../text/base64";
import { digits, readNumber, skipDigits } from "../text/numbers";
import { QUOTE, skipString } from "../text/strings";
import {
  CLOSE_LIST,
  CLOSE_OBJECT,
  COMMA,
  NULL_WORD,
  OPEN_LIST,
  OPEN_OBJECT,
  readBoolean,
  skipColon,
  skipKey,
  skipSpace,
  skipValue,
} from "../text/syntax";
import { NOT_A_TIME, writeInstant } from "../time/calendar";
import { closeObject, draft, skipQuotedNumber, startsWith, valueOfFirstKey } from "./rewrite";

// Of the images on a line, the greatest is the row.
const NO_IMAGE = -1;
const KEYS = 0;
const OLD_IMAGE = 1;
const NEW_IMAGE = 2;
const ITEM = 3;
const MOST_TIME_DIGITS: usize = 17;
// `{"S":"` and `{"N":"` as they are loaded at once.
const STRING_HEAD: u64 = 0x223a2253227b;
const NUMBER_HEAD: u64 = 0x223a224e227b;

// What ends a row: all of it for an item, and up to the time for a change and for a deletion.
const endings = zeroed(3 * offsetof<Bytes>());

function endingOf(index: i32): Bytes {
  return changetype<Bytes>(endings + index * offsetof<Bytes>());
}

export function setRowEnding(index: i32, text: usize, size: usize): void {
  endingOf(index).hold(text, size);
}

/** `tag` is S, N or B. */
function untagScalar(tag: u32, start: usize): usize {
  const end: usize = tag == 0x4e ? inline.always(skipQuotedNumber(start)) : inline.always(skipKey(start));
  if (end == 0) return 0;
  if (tag == 0x4e) draft.append(start + 1, end - start - 2);
  else if (tag == 0x53) draft.append(start, end - start);
  else {
    if (tag != 0x42 || (end - start) % 4 != 2 || !decodeBase64(start + 1, end - 1)) return 0;
    draft.appendByte(0x62);
    draft.append(start, end - start);
  }
  return end;
}

/** A set of the type `tag`, or without one a list of attributes. */
function untagList(tag: u32, start: usize, depth: i32): usize {
  if (byteAt(start) != OPEN_LIST || depth <= 0) return 0;
  draft.appendByte(OPEN_LIST);
  let at = skipSpace(start + 1);
  while (byteAt(at) != CLOSE_LIST) {
    at = tag == 0 ? untagAttribute(at, depth - 1) : untagScalar(tag, at);
    if (at == 0) return 0;
    if (byteAt((at = skipSpace(at))) != COMMA) break;
    draft.appendByte(COMMA);
    if (byteAt((at = skipSpace(at + 1))) == CLOSE_LIST) return 0;
  }
  draft.appendByte(CLOSE_LIST);
  return byteAt(at) == CLOSE_LIST ? at + 1 : 0;
}

function untagMap(start: usize, depth: i32): usize {
  if (byteAt(start) != OPEN_OBJECT || depth <= 0) return 0;
  draft.appendByte(OPEN_OBJECT);
  let at = skipSpace(start + 1);
  if (byteAt(at) != CLOSE_OBJECT) {
    while (true) {
      const keyEnd = inline.always(skipKey(at));
      const value: usize = keyEnd == 0 ? 0 : inline.always(skipColon(keyEnd));
      if (value == 0) return 0;
      inline.always(draft.append(at, value - at));
      if ((at = inline.always(untagAttribute(value, depth - 1))) == 0) return 0;
      if (byteAt((at = skipSpace(at))) != COMMA) break;
      draft.appendByte(COMMA);
      at = skipSpace(at + 1);
    }
  }
  draft.appendByte(CLOSE_OBJECT);
  return closeObject(at);
}

/** `name` is at a tag of several letters. */
function untagOther(name: usize, start: usize, depth: i32): usize {
  if (load<u16>(name + 1) == 0x2253) return untagList(byteAt(name), start, depth);
  const end = readBoolean(start);
  if (end != 0 && startsWith(name, 'BOOL"')) draft.append(start, end - start);
  else if (end == start + 4 && startsWith(name, 'NULL"')) store<u32>(draft.extend(4), NULL_WORD);
  else return 0;
  return end;
}

function untagAttribute(start: usize, depth: i32): usize {
  // Most are a string or a number, and have no white space.
  const head = load<u64>(start) & 0xffff_ffff_ffff;
  if (head != STRING_HEAD && head != NUMBER_HEAD) return untagAnyAttribute(start, depth);
  return closeObject(inline.always(untagScalar(byteAt(start + 2), start + 5)));
}

function untagAnyAttribute(start: usize, depth: i32): usize {
  if (byteAt(start) != OPEN_OBJECT) return 0;
  const name = skipSpace(start + 1) + 1;
  const tag = byteAt(name);
  const isLetter = byteAt(name + 1) == QUOTE && tag - 0x41 < 26;
  const nameEnd: usize = byteAt(name - 1) != QUOTE ? 0 : isLetter ? name + 2 : skipString(name - 1);
  const value: usize = nameEnd == 0 ? 0 : inline.always(skipColon(nameEnd));
  if (value == 0) return 0;
  if (!isLetter) return tag == 0x53 || tag == 0x4e || tag == 0x42 ? closeObject(untagOther(name, value, depth)) : 0;
  if (tag == 0x4d) return closeObject(untagMap(value, depth));
  return closeObject(tag == 0x4c ? untagList(0, value, depth) : untagScalar(tag, value));
}

function imageOf(key: usize): i32 {
  if (startsWith(key, '"Item"')) return ITEM;
  if (startsWith(key, '"NewImage"')) return NEW_IMAGE;
  return startsWith(key, '"OldImage"') ? OLD_IMAGE : startsWith(key, '"Keys"') ? KEYS : NO_IMAGE;
}

/** The time in a change's `Metadata`, which is valid JSON. It has been seen both bare and with a type. */
function timeOfWrite(metadata: usize): i64 {
  let at = valueOfFirstKey(metadata, '"WriteTimestampMicros"');
  if (at != 0 && byteAt(at) == OPEN_OBJECT) at = valueOfFirstKey(at, '"N"');
  if (at == 0) return NOT_A_TIME;
  const first = at + usize(byteAt(at) == QUOTE);
  const end = skipDigits(first);
  const isWhole = byteAt(end) == QUOTE || byteAt(end) == COMMA || byteAt(end) == CLOSE_OBJECT;
  return isWhole && end - first <= MOST_TIME_DIGITS && readNumber(first) == end ? <i64>digits : NOT_A_TIME;
}

function endRow(image: i32, time: i64): void {
  if (--draft.size > 1) draft.appendByte(COMMA);
  const ending = endingOf(ITEM - image);
  draft.append(ending.start, ending.size);
  if (image == ITEM) return;
  writeInstant(draft, time, 6);
  draft.appendByte(CLOSE_OBJECT);
}

/** A deletion that has only its keys is judged apart, and so is left to the walker. */
export function untagLine(start: usize, depth: i32): usize {
  let best = NO_IMAGE;
  let time = NOT_A_TIME;
  let at = start;
  do {
    const key = skipSpace(at + 1);
    const image = imageOf(key);
    const isMetadata = image == NO_IMAGE && startsWith(key, '"Metadata"');
    const value: usize = image != NO_IMAGE || isMetadata ? skipColon(skipString(key)) : 0;
    if (value == 0) return 0;
    if (image > best) draft.size = 0;
    at = image > best ? untagMap(value, depth) : skipValue(value, depth);
    if (at == 0) return 0;
    best = max(best, image);
    if (isMetadata) time = timeOfWrite(value);
  } while (byteAt((at = skipSpace(at))) == COMMA);
  if (best <= KEYS || (best != ITEM && time == NOT_A_TIME)) return 0;
  endRow(best, time);
  return closeObject(at);
}
