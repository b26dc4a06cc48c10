// Reads packed records, which Avro files hold and the reader of Parquet makes. A value that can't go to its column as it
// is gets spelt as JSON by the host, and is read as that. Each function returns false for a record that is left.
import { PACKED_ARRAY, PACKED_MAP, PACKED_NULL, PACKED_RECORD, PACKED_UNION } from "../../../../formats/packed/codes";
import { ARRAY, EMPTY_ARRAY, EMPTY_OBJECT, OBJECT } from "../../../../schema/kind-numbers";
import { FILLS_COLUMN, LEFT_NEW_FIELD, LEFT_REPEATED_FIELD, MAP, PASSES_OVER } from "../../codes";
import { spellPacked } from "../host";
import { answerEnd, answerStart } from "../memory/scratch";
import { allowMarks } from "../text/syntax";
import { claimField, closeStruct, openStruct, pushEmpty } from "../write/tape";
import { fillColumn, meetColumn } from "./columns";
import { countValue } from "./counts";
import { openFields } from "./folders";
import { readValue } from "./json";
import { findKey, isFirstIn, Key, nextObject } from "./keys";
import {
  addWeight,
  chooseBranch,
  cursor,
  innerLayout,
  isSound,
  isUnsound,
  JSON_BYTES_OF_A_SCALAR,
  Layout,
  Member,
  moveCursor,
  openCursor,
  readItemCount,
  takeString,
} from "./layout";
import { addEntry, closeMap, openMap } from "./maps";
import { passScalar, takePassed } from "./packed-values";
import { isIn, Reader, shapeOf } from "./reader";
import { abandon, closeRaw, leave, mayTakeMore, openRaw, retryLeniently } from "./run";
import { goesInto, takeNull } from "./values";

function isContainer(layout: Layout): bool {
  return layout.encoding >= PACKED_RECORD;
}

/** Passes any value with at most `depth` levels of nesting, and checks it. */
function passValue(written: Layout, depth: i32): bool {
  const layout = chooseBranch(written);
  addWeight(JSON_BYTES_OF_A_SCALAR);
  if (!layout || !isContainer(layout)) return layout != null && passScalar(layout);
  if (depth <= 0) return false;
  if (layout.encoding == PACKED_RECORD) {
    for (let at = layout.members.start; at < layout.members.end; at += 4) {
      addWeight(load<Member>(at).size);
      if (!isSound() || !passValue(load<Member>(at).layout!, depth - 1)) return false;
    }
    return true;
  }
  for (let count = readItemCount(); count > 0; count = count > 1 ? count - 1 : readItemCount()) {
    if (layout.encoding == PACKED_MAP) takeString();
    if (!isSound() || !passValue(innerLayout(layout), depth - 1)) return false;
  }
  return !isUnsound;
}

function readSpelt(reader: Reader, layout: Layout, start: usize, repetition: u32): bool {
  const end = spellPacked(layout.id, start);
  if (end == 0) return false;
  moveCursor(end);
  addWeight(answerEnd - answerStart);
  return readValue(reader, answerStart, repetition) != 0;
}

function readUsesOf(key: Key, layout: Layout, start: usize): bool {
  for (let use = key.uses; use; use = use!.next) {
    const reader = use.reader;
    if (reader.flags & FILLS_COLUMN) {
      if (!meetColumn(reader)) return false;
      if (layout.encoding == PACKED_NULL) continue;
      fillColumn(reader, key.id);
    }
    moveCursor(start);
    if (!readChosen(reader, layout, 0)) return false;
  }
  return true;
}

function readRecordFields(parent: Reader, record: Layout, repetition: u32, object: u64): bool {
  for (let at = record.members.start, end = record.members.end; at < end; at += 4) {
    const field = load<Member>(at);
    if (field.parent != parent || !field.key) {
      field.parent = parent;
      field.key = findKey(parent, field.text, field.size);
    }
    const key = field.key;
    const written = field.layout!;
    const layout = written.encoding == PACKED_UNION ? chooseBranch(written) : written;
    if (!key || !layout) return false;
    if (!isFirstIn(key, object)) return leave(LEFT_REPEATED_FIELD) != 0;
    addWeight(field.size + JSON_BYTES_OF_A_SCALAR);
    const start = cursor;
    const reader = key.reader;
    if (reader) {
      if (reader.shape) claimField(shapeOf(reader));
      if (!readChosen(reader, layout, repetition)) return false;
    }
    if (key.uses && !readUsesOf(key, layout, start)) return false;
  }
  return true;
}

/** The items of an array or a map, of which the first block has `firstCount`. */
function readItems(reader: Reader, layout: Layout, firstCount: i64, repetition: u32): bool {
  const element = reader.element;
  const isMap = layout.encoding == PACKED_MAP;
  if (!element && (isMap || firstCount > 0)) return leave(LEFT_NEW_FIELD) != 0;
  const opened = openMap();
  let index: u64 = 0;
  for (let count = firstCount; count > 0; count = count > 1 ? count - 1 : readItemCount()) {
    let level = index == 0 || !reader.shape ? repetition : shapeOf(reader).repetition + 1;
    element!.step = index++;
    if (isMap) level = addEntry(reader, opened, takeString(), cursor, repetition);
    const item = chooseBranch(innerLayout(layout));
    addWeight(JSON_BYTES_OF_A_SCALAR);
    if (!item || !isSound() || !readChosen(element!, item, level)) return false;
  }
  if (isMap) return closeMap(reader, opened, repetition);
  if (index == 0 && reader.shape) pushEmpty(shapeOf(reader), repetition);
  return true;
}

function readPackedContainer(reader: Reader, layout: Layout, repetition: u32): bool {
  const start = cursor;
  const shape = reader.shape;
  if (layout.encoding == PACKED_RECORD) {
    if (goesInto(reader, layout.members.size == 0 ? EMPTY_OBJECT : OBJECT)) {
      if (shape) openStruct(shape);
      if (!readRecordFields(reader, layout, repetition, nextObject())) return false;
      if (shape) closeStruct(shape, repetition);
      return true;
    }
  } else {
    const count = readItemCount();
    if (layout.encoding == PACKED_ARRAY) {
      if (goesInto(reader, count == 0 ? EMPTY_ARRAY : ARRAY)) return readItems(reader, layout, count, repetition);
    } else if (isIn(reader.kinds, OBJECT) && shape!.type == MAP) {
      countValue(reader, count == 0 ? EMPTY_OBJECT : OBJECT);
      return readItems(reader, layout, count, repetition);
    }
    moveCursor(start);
  }
  // Columns may take something from inside a map, as from any object.
  const isPassed = reader.flags & PASSES_OVER && (layout.encoding == PACKED_ARRAY || reader.enters == 0);
  return isPassed ? passValue(layout, reader.depth) : readSpelt(reader, layout, start, repetition);
}

/** Reads a value whose type is no union. */
function readChosen(reader: Reader, layout: Layout, repetition: u32): bool {
  if (isContainer(layout)) return readPackedContainer(reader, layout, repetition);
  const start = cursor;
  if (!inline.always(passScalar(layout))) return false;
  if (reader.flags & PASSES_OVER) return true;
  if (layout.encoding == PACKED_NULL) return takeNull(reader, repetition);
  return inline.always(takePassed(reader, layout, repetition)) || readSpelt(reader, layout, start, repetition);
}

function readPackedRecord(top: Reader, written: Layout, start: usize): bool {
  openCursor(start);
  const layout = chooseBranch(written);
  const object = openFields(top);
  if (!layout || layout.encoding != PACKED_RECORD || object == 0) return false;
  return readRecordFields(top, layout, 0, object) && isSound();
}

/** Takes records for as long as it can. Returns the start of the first that it left. */
export function takePacked(top: Reader, start: usize, layout: Layout): usize {
  let at = start;
  allowMarks(true);
  while (mayTakeMore()) {
    openRaw();
    if (!readPackedRecord(top, layout, at) && !(retryLeniently() && readPackedRecord(top, layout, at))) {
      abandon();
      break;
    }
    if (!closeRaw(0, 0, 0)) break;
    at = cursor;
  }
  return at;
}
