// Converts scalars to their column's type. A conversion is either surely exact, or else gives up with nothing on the
// tape, so that the host can be asked.
import {
  CELL_COMMA_FRACTION,
  CELL_FRACTION,
  CELL_INTEGER,
  CELL_WIDE_INTEGER,
  FRACTION,
  HUGE_INTEGER,
  INTEGER,
  NULL,
  TIME,
  UNFIT_FRACTION,
  WIDE_INTEGER,
} from "../../../../schema/kind-numbers";
import {
  BYTES,
  DATE,
  DECIMAL,
  DOUBLE,
  FLAG,
  HAS_DECIMAL_COMMA,
  HAS_RULES,
  HAS_ZONE,
  LEFT_NEW_FIELD,
  READS_ISO,
  TEXT,
  TIMESTAMP,
  WHOLE,
} from "../../codes";
import { byteAt } from "../memory/bytes";
import { decodeBase64, decodedBytes } from "../text/base64";
import { decimalHigh, decimalLow, scaleExactly } from "../text/decimals";
import { numberAsDouble } from "../text/doubles";
import { digits, isLong, readNumeral, SAFE_DIGITS } from "../text/numbers";
import { FALS_WORD, TRUE_WORD } from "../text/syntax";
import { isInCalendar, MICROS_IN_A_DAY, MICROS_IN_A_SECOND, NOT_A_TIME } from "../time/calendar";
import { isCut, NO_OFFSET, offset, readIso } from "../time/iso";
import { readByPattern } from "../time/patterns";
import { offsetInZone } from "../time/zones";
import { Shape } from "../write/shape";
import { pushDecimal, pushNull, pushValue, textValue } from "../write/tape";
import { countValue } from "./counts";
import { isIn, Reader, shapeOf } from "./reader";
import { measureText, passesRules } from "./rules";
import { isLenient, leave, noteCutDigits } from "./run";

/** The kinds that come with their number read already. */
const READ_NUMBERS: u32 =
  (1 << INTEGER) |
  (1 << WIDE_INTEGER) |
  (1 << HUGE_INTEGER) |
  (1 << FRACTION) |
  (1 << UNFIT_FRACTION) |
  (1 << CELL_INTEGER) |
  (1 << CELL_WIDE_INTEGER) |
  (1 << CELL_FRACTION) |
  (1 << CELL_COMMA_FRACTION);
const LOWER_CASE: u32 = 0x20202020;

/** What the last conversion gave: the value for the tape, and its measure for the rules. */
let converted: u64 = 0;
let measured: f64 = NaN;

/** In any case. */
export function spellsBoolean(start: usize, end: usize): bool {
  const word = load<u32>(start) | LOWER_CASE;
  if (end - start == 4) return word == TRUE_WORD;
  return end - start == 5 && word == FALS_WORD && (byteAt(start + 4) | 0x20) == 0x65;
}

/** Makes an integer of the number that was read last, if the shape's width holds it exactly. */
export function toWhole(shape: Shape): bool {
  if (!scaleExactly(SAFE_DIGITS, 0)) return false;
  const value = <i64>decimalLow;
  return value >> 63 == <i64>decimalHigh && (shape.width == 8 || value == <i64>(<i32>value));
}

function toNumber(reader: Reader, kind: i32, start: usize, end: usize): bool {
  if (!isIn(READ_NUMBERS, kind) && !readNumeral(start, end, (reader.flags & HAS_DECIMAL_COMMA) != 0)) return false;
  const shape = shapeOf(reader);
  if (shape.type == DOUBLE) {
    measured = numberAsDouble(start, end);
    converted = reinterpret<u64>(measured);
    return isFinite(measured) && (measured != 0 || (digits == 0 && !isLong));
  }
  if (!(shape.type == WHOLE ? toWhole(shape) : scaleExactly(reader.precision, reader.scale))) return false;
  converted = decimalLow;
  if (reader.flags & HAS_RULES) {
    measured = reader.multiple == 1 || <i64>converted % reader.multiple == 0 ? numberAsDouble(start, end) : NaN;
  }
  return true;
}

/** From a time on some clock, whose `offset` and `isCut` are set, to the value of a date or a timestamp. */
export function settleTime(reader: Reader, wallMicros: i64): i64 {
  if (wallMicros == NOT_A_TIME) return NOT_A_TIME;
  if (isCut) noteCutDigits();
  // A date is the day as written, wherever it was written.
  if (shapeOf(reader).type == DATE)
    return wallMicros % MICROS_IN_A_DAY == 0 ? wallMicros / MICROS_IN_A_DAY : NOT_A_TIME;
  const seconds = offset != NO_OFFSET ? offset : reader.flags & HAS_ZONE ? offsetInZone(reader, wallMicros) : 0;
  const micros = wallMicros - <i64>seconds * MICROS_IN_A_SECOND;
  return seconds != NO_OFFSET && isInCalendar(micros) ? micros : NOT_A_TIME;
}

function toTime(reader: Reader, kind: i32, start: usize, end: usize): bool {
  let wall = reader.flags & READS_ISO || kind == TIME ? readIso(start, end) : NOT_A_TIME;
  if (wall == NOT_A_TIME && kind != TIME) wall = readByPattern(reader.program, start, end);
  const value = settleTime(reader, wall);
  converted = value;
  measured = shapeOf(reader).type == DATE ? <f64>value * 86_400_000 : <f64>value / 1000;
  return value != NOT_A_TIME;
}

function convert(reader: Reader, kind: i32, start: usize, end: usize): bool {
  const type = shapeOf(reader).type;
  measured = NaN;
  if (type == TEXT) {
    converted = textValue(start, end);
    if (reader.flags & HAS_RULES) measured = measureText(reader, start, end);
    return true;
  }
  if (type == WHOLE || type == DOUBLE || type == DECIMAL) return inline.always(toNumber(reader, kind, start, end));
  if (type == DATE || type == TIMESTAMP) return inline.always(toTime(reader, kind, start, end));
  if (type == FLAG) {
    converted = u64(end - start == 4);
    return spellsBoolean(start, end);
  }
  if (type != BYTES || !decodeBase64(start, end)) return false;
  converted = decodedBytes;
  return true;
}

/** Takes a string's content, or the text of any other value, whatever kinds the reader was given. */
export function takeAs(reader: Reader, kind: i32, start: usize, end: usize, repetition: u32): bool {
  if (!inline.always(convert(reader, kind, start, end))) return false;
  if (reader.flags & HAS_RULES && !passesRules(reader, kind, start, end, measured)) return false;
  const shape = shapeOf(reader);
  countValue(reader, kind);
  if (shape.type == DECIMAL) pushDecimal(shape, repetition);
  else pushValue(shape, repetition, converted);
  return true;
}

/** The same, if the reader takes that kind. A number has just been read. */
export function takeScalar(reader: Reader, kind: i32, start: usize, end: usize, repetition: u32): bool {
  return isIn(reader.kinds, kind) && takeAs(reader, kind, start, end, repetition);
}

export function takeNull(reader: Reader, repetition: u32): bool {
  if (!isIn(reader.plain, NULL) && !isLenient(reader)) return leave(LEFT_NEW_FIELD) != 0;
  const shape = reader.shape;
  if (shape) pushNull(shape, repetition);
  countValue(reader, NULL);
  return true;
}

/** Whether the reader goes on to the members or the elements of a value of this kind. If so, that is counted. */
export function goesInto(reader: Reader, kind: i32): bool {
  if (!isIn(reader.plain, kind) && !(isIn(reader.enters, kind) && isLenient(reader))) return false;
  countValue(reader, kind);
  return true;
}
