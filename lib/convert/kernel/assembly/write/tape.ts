// The values of the record being read. They reach the columns only once the whole record is known to fit.
import { Bytes, clearBytes } from "../memory/bytes";
import { clearScratch } from "../memory/scratch";
import { decimalHigh, decimalLow } from "../text/decimals";
import { Shape } from "./shape";

export const DEFINITION_BITS: u32 = 10;
export const REPETITION_BITS: u32 = 8;
/** Marks an entry that stands for a null in every column below its shape. */
export const NO_VALUE: u32 = 1 << 31;
/** Marks an entry whose value is the address and the size of several values of 8 bytes. */
export const SEVERAL: u32 = 1 << 30;
export const MOST_IN_AN_ENTRY: usize = 512;

@unmanaged
export class Entry {
  shape: Shape;
  levels: u32;
  /** The bits of a value of up to 8 bytes. For text, its address and above that its size. */
  value: u64;
}

export const ENTRY_BYTES = offsetof<Entry>();
const TAPE = memory.data(offsetof<Bytes>());
export const tape = changetype<Bytes>(TAPE);
clearBytes(tape);

export function clearTape(): void {
  tape.size = 0;
  clearScratch();
}

export function levelsOf(definition: u32, repetition: u32): u32 {
  return definition | (repetition << DEFINITION_BITS);
}

function push(shape: Shape, levels: u32, value: u64): void {
  const entry = changetype<Entry>(changetype<Bytes>(TAPE).extend(ENTRY_BYTES));
  entry.shape = shape;
  entry.levels = levels;
  entry.value = value;
}

export function pushValue(shape: Shape, repetition: u32, value: u64): void {
  push(shape, levelsOf(shape.definition, repetition), value);
}

/** Takes the decimal that was made last. */
export function pushDecimal(shape: Shape, repetition: u32): void {
  // At a width of 16 it takes two entries, and Parquet puts the most significant byte first.
  if (shape.width == 16) pushValue(shape, repetition, bswap(decimalHigh));
  pushValue(shape, repetition, shape.width == 16 ? bswap(decimalLow) : decimalLow);
}

export function textValue(start: usize, end: usize): u64 {
  return (<u64>start) | ((<u64>(end - start)) << 32);
}

export function pushSeveral(shape: Shape, repetition: u32, start: usize, end: usize): void {
  push(shape, levelsOf(shape.definition, repetition) | SEVERAL, textValue(start, end));
}

export function pushNull(shape: Shape, repetition: u32): void {
  push(shape, levelsOf(shape.definition - 1, repetition) | NO_VALUE, 0);
}

/** For a list, a map or a struct that is there but holds nothing. */
export function pushEmpty(shape: Shape, repetition: u32): void {
  push(shape, levelsOf(shape.definition, repetition) | NO_VALUE, 0);
}

export function openStruct(shape: Shape): void {
  shape.object++;
}

/** Notes that the open object has this field. */
export function claimField(field: Shape): void {
  field.seenIn = changetype<Shape>(field.parent).object;
}

/** The same for a field that may decide the partition, or may have a value already. False if it has. */
export function claimColumn(field: Shape): bool {
  if (field.seenIn == changetype<Shape>(field.parent).object) return false;
  field.entry = tape.size;
  claimField(field);
  return true;
}

/** Gives a null to each field that the object lacked. */
export function closeStruct(shape: Shape, repetition: u32): void {
  if (!shape.firstChild) pushEmpty(shape, repetition);
  const object = shape.object;
  for (let field = shape.firstChild; field; field = field!.next) {
    if (field.seenIn != object) pushNull(field, repetition);
  }
}
