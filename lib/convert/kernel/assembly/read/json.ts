// Reads lines of JSON as they stand in the file. Each function returns the position after what it read, or zero if
// the record is one for the walker.
import { ARRAY, BOOLEAN, EMPTY_ARRAY, EMPTY_OBJECT, OBJECT, STRING } from "../../../../schema/kind-numbers";
import { PASSES_OVER } from "../../codes";
import { areEqual, byteAt } from "../memory/bytes";
import { numberKind, readNumber } from "../text/numbers";
import { takeBoolean, takeNumber, takeText } from "./values";
import { admits, closeRaw, Key, mayTakeMore, openRaw, Reader, takeNull } from "./reader";
import { Shape } from "../write/shape";
import { QUOTE, readString, textEnd, textStart } from "../text/strings";
import {
  CLOSE_LIST,
  CLOSE_OBJECT,
  COMMA,
  nextLine,
  NULL_WORD,
  OPEN_LIST,
  OPEN_OBJECT,
  readBoolean,
  skipBlanks,
  skipColon,
  skipValue,
} from "../text/syntax";
import { lookUp } from "../memory/table";
import { claimField, closeStruct, openStruct, pushEmpty } from "../write/tape";

let objects: u64 = 0;

function findKey(parent: Reader, start: usize): Key | null {
  const end: usize = byteAt(start) == QUOTE ? readString(start) : 0;
  return end == 0 ? null : changetype<Key | null>(lookUp(changetype<usize>(parent), start, end - start));
}

function readField(reader: Reader, start: usize, repetition: u32): usize {
  const shape = reader.shape;
  if (shape && !claimField(shape)) return 0;
  return inline.always(readValue(reader, start, repetition));
}

/** A function of its own, so that the usual way has no call. */
function readAgain(reader: Reader, start: usize): usize {
  return readField(reader, start, 0);
}

/** `start` is at the first key. */
function readMembers(parent: Reader, start: usize, repetition: u32): usize {
  const object = ++objects;
  let at = start;
  let previous: Key | null = null;
  while (true) {
    // Records mostly repeat their keys in order, so the likely key is compared before any is looked up.
    let key: Key | null = previous ? previous.next : parent.firstKey;
    if (!key || !areEqual(at, key.text, key.size)) {
      key = findKey(parent, at);
      if (previous) previous.next = key;
      else parent.firstKey = key;
    }
    if (!key) return 0;
    if (key.keeper.seenIn == object) return 0;
    key.keeper.seenIn = object;
    const value = skipColon(at + key.size);
    if (value == 0) return 0;
    const second = key.secondReader;
    const reader = key.reader;
    at = inline.always(readField(reader, value, repetition));
    if (at == 0 || (second && readAgain(second, value) == 0)) return 0;
    at = skipBlanks(at);
    if (byteAt(at) != COMMA) return byteAt(at) == CLOSE_OBJECT ? at + 1 : 0;
    at = skipBlanks(at + 1);
    previous = key;
  }
}

function readObject(reader: Reader, start: usize, repetition: u32): usize {
  const first = skipBlanks(start + 1);
  const isEmpty = byteAt(first) == CLOSE_OBJECT;
  if (!admits(reader, isEmpty ? EMPTY_OBJECT : OBJECT)) return 0;
  const shape = reader.shape;
  if (shape) openStruct(shape);
  const end = isEmpty ? first + 1 : readMembers(reader, first, repetition);
  if (shape) closeStruct(shape, repetition);
  return end;
}

function readList(reader: Reader, start: usize, repetition: u32): usize {
  let at = skipBlanks(start + 1);
  const isEmpty = byteAt(at) == CLOSE_LIST;
  if (!admits(reader, isEmpty ? EMPTY_ARRAY : ARRAY)) return 0;
  const shape = changetype<Shape>(reader.shape);
  if (isEmpty) {
    pushEmpty(shape, repetition);
    return at + 1;
  }
  const element = reader.element;
  if (!element) return 0;
  for (let level = repetition; ; level = shape.repetition + 1) {
    at = readValue(element, at, level);
    if (at == 0) return 0;
    at = skipBlanks(at);
    if (byteAt(at) != COMMA) break;
    at = skipBlanks(at + 1);
  }
  return byteAt(at) == CLOSE_LIST ? at + 1 : 0;
}

function readValue(reader: Reader, start: usize, repetition: u32): usize {
  const first = byteAt(start);
  let end: usize;
  if (reader.flags & PASSES_OVER && (first != OPEN_OBJECT || reader.kinds == 0)) end = skipValue(start, reader.depth);
  else if (first == QUOTE) {
    end = readString(start);
    if (end != 0 && !takeText(reader, textStart, textEnd, repetition, STRING)) end = 0;
  } else if (first <= 0x39) {
    end = readNumber(start);
    if (end != 0 && !takeNumber(reader, start, end, repetition, numberKind)) end = 0;
  } else if (first == OPEN_OBJECT) end = readObject(reader, start, repetition);
  else if (first == OPEN_LIST) end = readList(reader, start, repetition);
  else if (load<u32>(start) == NULL_WORD) end = takeNull(reader, repetition) ? start + 4 : 0;
  else {
    end = readBoolean(start);
    if (end != 0 && !takeBoolean(reader, start, end, repetition, BOOLEAN)) end = 0;
  }
  return end;
}

/** Takes lines that are one object each, for as long as it can. Returns the start of the first that it left. */
export function takeJsonLines(root: Reader, start: usize): usize {
  let at = start;
  while (byteAt(at) == OPEN_OBJECT && mayTakeMore()) {
    openRaw(false);
    const end = readMembers(root, skipBlanks(at + 1), 0);
    const next: usize = end == 0 ? 0 : nextLine(skipBlanks(end));
    if (next == 0 || !closeRaw(end - at, 1)) {
      openRaw(true);
      readMembers(root, skipBlanks(at + 1), 0);
      break;
    }
    at = next;
  }
  return at;
}
