// What the host has taught the kernel about raw records. The kernel knows no rule for names or types: it asks about a
// value that it can't take, and leaves a record that has a key which it wasn't taught.
import {
  ARRAY,
  BOOLEAN,
  FRACTION,
  INTEGER,
  KIND_COUNT,
  OBJECT,
  STRING,
  WIDE_INTEGER,
} from "../../../../schema/kind-numbers";
import { DOUBLE, FLAG, KIND_IN_WRONG_COLUMN, LIST, STRUCT, TEXT, UNTYPED, WHOLE } from "../../codes";
import { refuseSetup } from "../host";
import { zeroed } from "../memory/blocks";
import { Shape } from "../write/shape";
import { Key, newKey } from "./keys";

// A reader's address, with one of these added, owns a set in the hash table. The address alone owns its keys.
export const OWNS_PASSED_TEXTS: usize = 1;
export const OWNS_DAYS: usize = 2;
const NUMBER_KINDS: u32 = (1 << INTEGER) | (1 << WIDE_INTEGER) | (1 << FRACTION);

/** How the values at one place in the records are read. The first three masks are of kinds. */
@unmanaged
export class Reader {
  /** Those that go to its shape as they are written, with no rule to meet. */
  plain: u32 = 0;
  shape: Shape | null = null;
  /** How many values of each kind it has taken, if the field's type is still open. */
  counts: usize = 0;
  flags: u32 = 0;
  /** Those that it tries to take, converting them where that is surely exact. */
  kinds: u32 = 0;
  /** Those whose members or elements have readers of their own. */
  enters: u32 = 0;
  id: i32 = 0;
  /** The levels of nesting that its values may have. */
  depth: i32 = 0;
  element: Reader | null = null;
  /** Stands before the first key of an object. */
  opening: Key = newKey(0, 0);
  /** For an element, its position in the list, or its key in the map as a value for the tape. */
  step: u64 = 0;
  precision: i32 = 0;
  scale: i32 = 0;
  /** The steps of its time patterns. */
  program: usize = 0;
  /** A value surely meets its rules if it measures strictly between these, and is a multiple of this. */
  above: f64 = NaN;
  below: f64 = NaN;
  multiple: i64 = 1;
  textsKept: i32 = 0;
  /** For a column: the last record that had its field, and the last in which that wasn't null. */
  metIn: u64 = 0;
  filledIn: u64 = 0;
}

export function addReader(id: i32, isCounted: bool): Reader {
  const reader = new Reader();
  reader.id = id;
  if (isCounted) reader.counts = zeroed(KIND_COUNT * 8);
  return reader;
}

/** On the tape, a number in a column of text would be taken for an address, and a text in another for a number. */
function suitsShape(plain: u32, shape: Shape | null): bool {
  const type = shape ? shape.type : UNTYPED;
  if (plain & NUMBER_KINDS && !((type == WHOLE || type == DOUBLE) && shape!.width == 8)) return false;
  if (plain & (1 << STRING) && type != TEXT) return false;
  if (plain & (1 << OBJECT) && shape && type != STRUCT) return false;
  return !(plain & (1 << BOOLEAN) && type != FLAG) && !(plain & (1 << ARRAY) && type != LIST);
}

export function setReader(reader: Reader, shape: Shape | null, flags: u32, depth: i32): void {
  reader.shape = shape;
  reader.flags = flags;
  reader.depth = depth;
  reader.plain = reader.kinds = reader.enters = 0;
}

export function setKinds(reader: Reader, plain: u32, kinds: u32, enters: u32): void {
  if (!suitsShape(plain, reader.shape) || (kinds != 0 && !reader.shape)) refuseSetup(KIND_IN_WRONG_COLUMN);
  reader.plain = plain;
  reader.kinds = kinds;
  reader.enters = enters;
}

export function setDecimalPlaces(reader: Reader, precision: i32, scale: i32): void {
  reader.precision = precision;
  reader.scale = scale;
}

export function setProgram(reader: Reader, steps: usize, size: usize): void {
  reader.program = zeroed(size);
  memory.copy(reader.program, steps, size);
}

export function setRuleLimits(reader: Reader, above: f64, below: f64, multiple: f64): void {
  reader.above = above;
  reader.below = below;
  reader.multiple = <i64>multiple;
}

export function setElement(list: Reader, element: Reader): void {
  list.element = element;
}

export function countOf(reader: Reader, kind: i32): f64 {
  return <f64>load<i64>(reader.counts + <usize>kind * 8);
}

/** The two halves of an element's `step`. */
export function stepOf(element: Reader, half: i32): u32 {
  return <u32>(element.step >> (<u64>half * 32));
}

export function isIn(mask: u32, kind: i32): bool {
  return (mask & (1 << kind)) != 0;
}

/** For a reader that takes some kind of value, and so has a shape. */
export function shapeOf(reader: Reader): Shape {
  return changetype<Shape>(reader.shape);
}
