// The values of JSON that aren't stored just as they are written. Each function returns the position after the value,
// or zero if the record is one for the walker.
import {
  ARRAY,
  BINARY,
  BOOLEAN,
  CELL_TEXT,
  EMPTY_ARRAY,
  FRACTION,
  STRING,
  TIME,
  UNFIT_FRACTION,
} from "../../../../schema/kind-numbers";
import {
  KEEPS_JSON,
  LEFT_NEW_FIELD,
  LEFT_REFUSED,
  LIST,
  MAP,
  PARSES_CELLS,
  PASSES_OVER,
  READS_CELLS,
  TEXT,
  UNTYPED,
} from "../../codes";
import { byteAt } from "../memory/bytes";
import { doubleHoldsFraction } from "../text/doubles";
import { numberKind, readNumber } from "../text/numbers";
import { QUOTE, readString, textEnd, textStart } from "../text/strings";
import {
  BINARY_MARK,
  compact,
  forgetPassed,
  isMarked,
  NULL_WORD,
  passed,
  readBoolean,
  readNonFinite,
  skipSpace,
  skipValue,
  SOME_EXTENSION,
  SOME_SPACE,
} from "../text/syntax";
import { pushEmpty, pushValue, textValue } from "../write/tape";
import { askAbout } from "./ask";
import { takeContent } from "./cells";
import { countValue } from "./counts";
import { readElements } from "./json";
import { readMap } from "./maps";
import { isIn, Reader, shapeOf } from "./reader";
import { isWithinLimits } from "./rules";
import { leave } from "./run";
import { takeAs, takeNull, takeScalar } from "./values";

/** For a value that is kept as JSON text, passed over, or asked about whole. */
function readWhole(reader: Reader, kind: i32, start: usize, repetition: u32, mayTake: bool): usize {
  forgetPassed(SOME_SPACE | SOME_EXTENSION);
  const end = skipValue(start, reader.depth);
  if (end == 0 || reader.flags & PASSES_OVER) return end;
  if (mayTake && (passed & SOME_EXTENSION) == 0) {
    const text = passed & SOME_SPACE ? compact(start, end) : textValue(start, end);
    if (takeAs(reader, kind, <usize>text, <usize>text + <usize>(text >> 32), repetition)) return end;
  }
  return askAbout(reader, kind, start, end, repetition, false) ? end : 0;
}

/** A list whose column limits its length. */
function readRuledList(reader: Reader, kind: i32, start: usize, repetition: u32): usize {
  const first = skipSpace(start + 1);
  countValue(reader, kind);
  if (kind == EMPTY_ARRAY) pushEmpty(shapeOf(reader), repetition);
  const end = kind == ARRAY ? readElements(reader, first, repetition) : first + 1;
  if (end == 0) return 0;
  return isWithinLimits(reader, kind == ARRAY ? <f64>(reader.element!.step + 1) : 0) ? end : leave(LEFT_REFUSED);
}

export function readContainer(reader: Reader, kind: i32, start: usize, repetition: u32): usize {
  const type = isIn(reader.kinds, kind) ? shapeOf(reader).type : UNTYPED;
  if (type == MAP) return readMap(reader, kind, start, repetition);
  if (type == LIST) return readRuledList(reader, kind, start, repetition);
  // Its members would be new fields.
  if (isIn(reader.enters, kind)) return leave(LEFT_NEW_FIELD);
  return readWhole(reader, kind, start, repetition, type == TEXT);
}

function readText(reader: Reader, start: usize, repetition: u32): usize {
  const end = readString(start);
  if (end == 0) return 0;
  if (reader.flags & READS_CELLS && textStart != start + 1) {
    // The walker judges a cell by its bytes, so one with an escape is text.
    if (takeScalar(reader, CELL_TEXT, textStart, textEnd, repetition)) return end;
    return askAbout(reader, CELL_TEXT, start, end, repetition, false) ? end : 0;
  }
  if (reader.flags & (READS_CELLS | PARSES_CELLS)) return takeContent(reader, textStart, textEnd, repetition) ? end : 0;
  if (takeScalar(reader, STRING, textStart, textEnd, repetition)) return end;
  return askAbout(reader, STRING, start, end, repetition, false) ? end : 0;
}

function readNonFiniteNumber(reader: Reader, start: usize, repetition: u32): usize {
  const end = readNonFinite(start);
  if (end == 0) return 0;
  if (!isIn(reader.plain, FRACTION)) return askAbout(reader, FRACTION, start, end, repetition, false) ? end : 0;
  const size = end - start;
  countValue(reader, FRACTION);
  pushValue(shapeOf(reader), repetition, reinterpret<u64>(size == 3 ? NaN : size == 8 ? Infinity : -Infinity));
  return end;
}

export function readScalar(reader: Reader, start: usize, repetition: u32): usize {
  const flags = reader.flags;
  const first = byteAt(start);
  if (flags & PASSES_OVER) return skipValue(start, 0);
  if (load<u32>(start) == NULL_WORD) return takeNull(reader, repetition) ? start + 4 : 0;
  if (first == QUOTE && (flags & (KEEPS_JSON | PARSES_CELLS)) != KEEPS_JSON) return readText(reader, start, repetition);
  // Such a column is declared, so the kind is not counted.
  if (flags & KEEPS_JSON) return readWhole(reader, STRING, start, repetition, true);
  let kind = BOOLEAN;
  let end: usize;
  let isTaken: bool;
  if (isMarked(start)) {
    kind = load<u16>(start) == BINARY_MARK ? BINARY : TIME;
    if ((end = readString(start + 1)) == 0) return 0;
    isTaken = takeScalar(reader, kind, textStart, textEnd, repetition);
  } else {
    end = first <= 0x39 ? readNumber(start) : readBoolean(start);
    if (end == 0) return readNonFiniteNumber(reader, start, repetition);
    if (first <= 0x39) kind = numberKind == UNFIT_FRACTION && doubleHoldsFraction() ? FRACTION : numberKind;
    isTaken = (kind != UNFIT_FRACTION || reader.counts == 0) && takeScalar(reader, kind, start, end, repetition);
  }
  return isTaken || askAbout(reader, kind, start, end, repetition, false) ? end : 0;
}
