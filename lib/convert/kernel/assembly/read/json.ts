// Reads JSON as it stands in the file. Each function returns the position after what it read, or zero if the record is
// one for the walker. These are the usual ways, and ./unusual.ts has the others.
import {
  ARRAY,
  BOOLEAN,
  EMPTY_ARRAY,
  EMPTY_OBJECT,
  FRACTION,
  INTEGER,
  OBJECT,
  STRING,
} from "../../../../schema/kind-numbers";
import { DOUBLE, FILLS_COLUMN, LEFT_NEW_FIELD } from "../../codes";
import { areEqual, byteAt } from "../memory/bytes";
import { numberAsDouble } from "../text/doubles";
import { numberAsInteger, numberKind, readNumber } from "../text/numbers";
import { QUOTE, readString, textEnd, textStart } from "../text/strings";
import {
  CLOSE_LIST,
  CLOSE_OBJECT,
  COMMA,
  NULL_WORD,
  OPEN_LIST,
  OPEN_OBJECT,
  readBoolean,
  skipSpace,
  SPACE,
} from "../text/syntax";
import { claimField, closeStruct, openStruct, pushEmpty, pushValue, textValue } from "../write/tape";
import { fillColumn, meetColumn } from "./columns";
import { countValue } from "./counts";
import { repeatsFolder } from "./folders";
import { mayBeSmallFraction, readFractions } from "./fractions";
import { afterKey, isFirstIn, Key, learnKey, nextObject } from "./keys";
import { isIn, Reader, shapeOf } from "./reader";
import { leave } from "./run";
import { readContainer, readScalar } from "./unusual";
import { goesInto } from "./values";

function readUses(key: Key, start: usize): usize {
  let end = start;
  for (let use = key.uses; use && end != 0; use = use!.next) {
    const reader = use.reader;
    if (reader.flags & FILLS_COLUMN) {
      if (!meetColumn(reader)) return 0;
      if (load<u32>(start) == NULL_WORD) {
        end = start + 4;
        continue;
      }
      fillColumn(reader, key.id);
    }
    end = readValue(reader, start, 0);
  }
  return end;
}

/** `start` is at the brace of an object that isn't empty. Its members count as those of the object numbered `object`. */
export function readMembers(parent: Reader, start: usize, repetition: u32, object: u64): usize {
  let at = start + 1;
  let previous = parent.opening;
  while (true) {
    // Records mostly repeat their keys in order, so the likely key is compared before any is looked up.
    let key = previous.next;
    const lead = key.lead;
    const leadSize = key.leadSize;
    let value = at + leadSize;
    if (!inline.always(areEqual(at, lead, leadSize)) || byteAt(value) <= SPACE) {
      key = changetype<Key>(learnKey(parent, previous, at));
      if (changetype<usize>(key) == 0) return 0;
      value = afterKey;
    }
    if (!isFirstIn(key, object)) at = repeatsFolder(parent, at, value);
    else {
      const reader = key.reader;
      if (reader) {
        const shape = reader.shape;
        if (shape) claimField(shape);
        at = inline.always(readPlain(reader, value, repetition));
        if (at == 0) at = readOther(reader, value, repetition);
      }
      if (key.uses && at != 0) at = readUses(key, value);
    }
    if (at == 0) return 0;
    if (byteAt(at) != COMMA) {
      at = skipSpace(at);
      if (byteAt(at) != COMMA) return byteAt(at) == CLOSE_OBJECT ? at + 1 : 0;
    }
    at++;
    previous = key;
  }
}

function readObject(reader: Reader, start: usize, repetition: u32): usize {
  const first = skipSpace(start + 1);
  const isEmpty = byteAt(first) == CLOSE_OBJECT;
  const kind = isEmpty ? EMPTY_OBJECT : OBJECT;
  if (!goesInto(reader, kind)) return readContainer(reader, kind, start, repetition);
  const shape = reader.shape;
  if (shape) openStruct(shape);
  const end = isEmpty ? first + 1 : readMembers(reader, start, repetition, nextObject());
  if (shape) inline.always(closeStruct(shape, repetition));
  return end;
}

/** `first` is at the first element. Afterwards the element's `step` is the position of the last. */
export function readElements(list: Reader, first: usize, repetition: u32): usize {
  const element = list.element;
  if (!element) return leave(LEFT_NEW_FIELD);
  const later = list.shape ? shapeOf(list).repetition + 1 : 0;
  const takesFractions = isIn(element.plain, FRACTION) && shapeOf(element).type == DOUBLE;
  let at = first;
  element.step = 0;
  let level = repetition;
  while (true) {
    let end = inline.always(readPlain(element, at, level));
    if (end == 0 && (end = readOther(element, at, level)) == 0) return 0;
    at = skipSpace(end);
    if (byteAt(at) != COMMA) return byteAt(at) == CLOSE_LIST ? at + 1 : 0;
    at = skipSpace(at + 1);
    level = later;
    element.step++;
    if (takesFractions && mayBeSmallFraction(at)) at = readFractions(element, at, later);
  }
}

function readList(reader: Reader, start: usize, repetition: u32): usize {
  const first = skipSpace(start + 1);
  const kind = byteAt(first) == CLOSE_LIST ? EMPTY_ARRAY : ARRAY;
  if (!goesInto(reader, kind)) return readContainer(reader, kind, start, repetition);
  if (kind == ARRAY) return readElements(reader, first, repetition);
  if (reader.shape) pushEmpty(shapeOf(reader), repetition);
  return first + 1;
}

/** Gives zero for anything but a scalar that is stored as it is written. */
function readPlain(reader: Reader, start: usize, repetition: u32): usize {
  const first = byteAt(start);
  const plain = reader.plain;
  const shape = shapeOf(reader);
  let end: usize;
  let kind: i32;
  let value: u64;
  if (first == QUOTE) {
    if (!isIn(plain, STRING) || (end = inline.always(readString(start))) == 0) return 0;
    kind = STRING;
    value = textValue(textStart, textEnd);
  } else if (first <= 0x39) {
    if (!isIn(plain, INTEGER) || (end = inline.always(readNumber(start))) == 0 || !isIn(plain, numberKind)) return 0;
    kind = numberKind;
    value = shape.type == DOUBLE ? reinterpret<i64>(inline.always(numberAsDouble(start, end))) : numberAsInteger();
  } else {
    if (!isIn(plain, BOOLEAN) || (end = readBoolean(start)) == 0) return 0;
    kind = BOOLEAN;
    value = u64(first == 0x74);
  }
  inline.always(countValue(reader, kind));
  inline.always(pushValue(shape, repetition, value));
  return end;
}

function readOther(reader: Reader, start: usize, repetition: u32): usize {
  if (byteAt(start) == OPEN_OBJECT) return readObject(reader, start, repetition);
  return byteAt(start) == OPEN_LIST ? readList(reader, start, repetition) : readScalar(reader, start, repetition);
}

export function readValue(reader: Reader, start: usize, repetition: u32): usize {
  const end = inline.always(readPlain(reader, start, repetition));
  return end != 0 ? end : readOther(reader, start, repetition);
}
