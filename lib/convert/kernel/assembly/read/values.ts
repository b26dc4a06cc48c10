// Takes the scalars of raw records. Each function returns false for a value that the walker has to see.
import { ASSUMES_UTC, DATE, DOUBLE, TEXT } from "../../codes";
import { numberAsDouble, numberAsInteger } from "../text/numbers";
import { admits, Reader } from "./reader";
import { numberMeetsRules, textMeetsRules } from "./rules";
import { Shape } from "../write/shape";
import { pushValue, textValue } from "../write/tape";
import { NOT_A_TIME, readDay, readTimestamp } from "../time/iso";

/** A reader that takes any scalar has a shape. */
function shapeOf(reader: Reader): Shape {
  return changetype<Shape>(reader.shape);
}

function acceptsText(reader: Reader, kind: i32, start: usize, end: usize): bool {
  return admits(reader, kind) && (reader.ruledColumn < 0 || textMeetsRules(reader, kind, start, end));
}

export function takeText(reader: Reader, start: usize, end: usize, repetition: u32, kind: i32): bool {
  if (!acceptsText(reader, kind, start, end)) return false;
  const shape = shapeOf(reader);
  let value = textValue(start, end);
  if (shape.type != TEXT) {
    if (shape.type == DATE) value = end - start == 10 ? readDay(start) : NOT_A_TIME;
    else value = readTimestamp(start, end, (reader.flags & ASSUMES_UTC) != 0);
    if (<i64>value == NOT_A_TIME) return false;
  }
  pushValue(shape, repetition, value);
  return true;
}

/** The number has just been read. */
export function takeNumber(reader: Reader, start: usize, end: usize, repetition: u32, kind: i32): bool {
  if (!admits(reader, kind)) return false;
  const shape = shapeOf(reader);
  const value = shape.type == DOUBLE ? reinterpret<i64>(numberAsDouble(start, end)) : numberAsInteger();
  pushValue(shape, repetition, value);
  if (shape.width == 4 && value != <i64>(<i32>value)) return false;
  if (reader.ruledColumn < 0) return true;
  return numberMeetsRules(reader, kind, start, end, shape.type == DOUBLE ? reinterpret<f64>(value) : <f64>value);
}

export function takeBoolean(reader: Reader, start: usize, end: usize, repetition: u32, kind: i32): bool {
  if (!acceptsText(reader, kind, start, end)) return false;
  pushValue(shapeOf(reader), repetition, u64(end - start == 4));
  return true;
}
