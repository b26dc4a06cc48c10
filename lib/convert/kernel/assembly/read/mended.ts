// Reads the JSON that the walker writes. Its keys are the fields' names, and its values are exact in their types,
// though any may stand in quotes. Each function returns the position after what it read, or zero if that doesn't fit.
import { INTEGER, WIDE_INTEGER } from "../../../../schema/kind-numbers";
import { BYTES, DATE, DECIMAL, DOUBLE, FLAG, LIST, MAP, STRUCT, TEXT, TIMESTAMP, WHOLE } from "../../codes";
import { parseDouble } from "../host";
import { byteAt } from "../memory/bytes";
import { enter, lookUp } from "../memory/table";
import { decodeBase64, decodedBytes } from "../text/base64";
import { readDecimal } from "../text/decimals";
import { numberAsDouble } from "../text/doubles";
import { numberAsInteger, numberKind, readNumber } from "../text/numbers";
import { QUOTE, readString, textEnd, textStart } from "../text/strings";
import { CLOSE_LIST, CLOSE_OBJECT, COMMA, NULL_WORD, OPEN_LIST, OPEN_OBJECT, skipSpace } from "../text/syntax";
import { NOT_A_TIME } from "../time/calendar";
import { readDay, readIso } from "../time/iso";
import { appendTape, Partition } from "../write/partition";
import { addSharedValues, closeRecord, keepAsConstants, learnPartition, openRecord, root } from "../write/record";
import { Shape } from "../write/shape";
import {
  claimColumn,
  closeStruct,
  openStruct,
  pushDecimal,
  pushEmpty,
  pushNull,
  pushValue,
  textValue,
} from "../write/tape";

/** `name` has its quotes. */
export function nameShape(shape: Shape, name: usize, size: usize): void {
  enter(changetype<usize>(shape.parent), name, size, changetype<usize>(shape));
}

/** Passes a colon or a comma, if one comes next. */
function skipSeparator(start: usize): usize {
  const at = skipSpace(start);
  return byteAt(at) == COMMA || byteAt(at) == 0x3a ? skipSpace(at + 1) : at;
}

function wordEnd(start: usize): usize {
  let at = start;
  while (byteAt(at) > 0x20 && byteAt(at) != COMMA && (byteAt(at) | 0x20) != CLOSE_OBJECT) at++;
  return at;
}

function pushScalar(shape: Shape, repetition: u32, start: usize, end: usize): bool {
  const type = shape.type;
  let value: u64;
  if (type == WHOLE) {
    if (readNumber(start) != end || (numberKind != INTEGER && numberKind != WIDE_INTEGER)) return false;
    value = numberAsInteger();
  } else if (type == DOUBLE) {
    value = reinterpret<u64>(readNumber(start) == end ? numberAsDouble(start, end) : parseDouble(start, end));
  } else if (type == FLAG) value = u64((byteAt(start) | 0x20) == 0x74);
  else if (type == DATE || type == TIMESTAMP) {
    value = type == DATE ? readDay(start) : readIso(start, end);
    if (<i64>value == NOT_A_TIME) return false;
  } else if (type == DECIMAL) {
    readDecimal(start, end);
    pushDecimal(shape, repetition);
    return true;
  } else if (type == BYTES) {
    if (!decodeBase64(start, end)) return false;
    value = decodedBytes;
  } else value = textValue(start, end);
  pushValue(shape, repetition, value);
  return true;
}

function readMendedScalar(shape: Shape, start: usize, repetition: u32): usize {
  const quote = start + usize(byteAt(start) == 0x62);
  if (byteAt(quote) != QUOTE) {
    const end = wordEnd(start);
    return shape.width != 0 && end > start && pushScalar(shape, repetition, start, end) ? end : 0;
  }
  const end = readString(quote);
  return end != 0 && pushScalar(shape, repetition, textStart, textEnd) ? end : 0;
}

function readMendedMembers(shape: Shape, start: usize, repetition: u32): usize {
  let at = skipSpace(start + 1);
  while (byteAt(at) == QUOTE) {
    const keyEnd = readString(at);
    if (keyEnd == 0) return 0;
    const field = changetype<Shape | null>(lookUp(changetype<usize>(shape), at, keyEnd - at));
    // The empty key stands in for a member that was left out, and a field that has only been null has no shape.
    const isFiller = keyEnd - at == 2;
    at = skipSeparator(keyEnd);
    if (field) at = claimColumn(field) ? readMended(field, at, repetition) : 0;
    else at = isFiller || load<u32>(at) == NULL_WORD ? wordEnd(at) : 0;
    if (at == 0) return 0;
    at = skipSeparator(at);
  }
  return byteAt(at) == CLOSE_OBJECT ? at + 1 : 0;
}

/** A list's one child is its element. A map's two are its key and its value. */
function readRepeated(shape: Shape, start: usize, repetition: u32, closer: u32): usize {
  let at = skipSpace(start + 1);
  if (byteAt(at) == closer) pushEmpty(shape, repetition);
  for (let level = repetition; byteAt(at) != closer; level = shape.repetition + 1) {
    for (let child = shape.firstChild; child; child = child!.next) {
      at = readMended(child, at, level);
      if (at == 0) return 0;
      at = skipSeparator(at);
    }
  }
  return at + 1;
}

export function readMended(shape: Shape, start: usize, repetition: u32): usize {
  if (load<u32>(start) == NULL_WORD) {
    pushNull(shape, repetition);
    return start + 4;
  }
  const first = byteAt(start);
  if (first == OPEN_LIST) return shape.type == LIST ? readRepeated(shape, start, repetition, CLOSE_LIST) : 0;
  if (first != OPEN_OBJECT) return shape.type >= TEXT ? readMendedScalar(shape, start, repetition) : 0;
  if (shape.type == MAP) return readRepeated(shape, start, repetition, CLOSE_OBJECT);
  if (shape.type != STRUCT) return 0;
  openStruct(shape);
  const end = readMendedMembers(shape, start, repetition);
  closeStruct(shape, repetition);
  return end;
}

/** Takes an object of the values that every record gets from now on, unless it has its own. */
export function setConstants(start: usize, size: usize): bool {
  openRecord();
  if (readMendedMembers(root, start, 0) == 0) return false;
  keepAsConstants(size);
  return true;
}

/** With `isItsPartition`, raw records that have the same partition values will follow this one. */
export function addMended(start: usize, partition: Partition, isItsPartition: bool, record: f64, line: f64): bool {
  openRecord();
  if (readMendedMembers(root, start, 0) == 0) return false;
  addSharedValues(<i64>record, <i64>line);
  if (isItsPartition) learnPartition(partition);
  closeRecord();
  appendTape(partition);
  return true;
}
