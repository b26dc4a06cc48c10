// The open row group of each partition, and how a tape gets into one.
import { DOUBLE, LEVELS_TOO_DEEP } from "../../codes";
import { refuseSetup, sourceEnters } from "../host";
import { bytesInUse, checkGuards } from "../memory/blocks";
import { Bytes } from "../memory/bytes";
import { Column, COLUMN_BYTES } from "./column";
import { Shape } from "./shape";
import { DEFINITION_BITS, Entry, ENTRY_BYTES, NO_VALUE, REPETITION_BITS, SEVERAL, tape } from "./tape";

/** What an entry is reckoned to add to a row group besides its text. */
const BYTES_OF_AN_ENTRY: usize = 6;

@unmanaged
export class Partition {
  id: i32 = 0;
  previous: Partition | null = null;
  /** Empty while it has no rows. */
  columns: Bytes = new Bytes();
  rows: i32 = 0;
  /** Roughly its size in Parquet before compression, and the memory that it takes. */
  bytes: usize = 0;
  held: usize = 0;
  source: i32 = 0;
  /** The first row of each run of rows from one source. */
  sourceStarts: Bytes = new Bytes();
}

let newest: Partition | null = null;
let columnCount = 1;
let source = 0;
let held: usize = 0;
let lastFed = 0;

export function columnOf(partition: Partition, shape: Shape): Column {
  return changetype<Column>(partition.columns.start + <usize>shape.column * COLUMN_BYTES);
}

function addColumns(partition: Partition, count: i32): void {
  const size = <usize>count * COLUMN_BYTES;
  memory.fill(partition.columns.extend(size), 0, size);
}

export function addPartition(id: i32): Partition {
  const partition = new Partition();
  partition.id = id;
  partition.previous = newest;
  newest = partition;
  return partition;
}

export function rowsIn(partition: Partition): i32 {
  return partition.rows;
}

export function lastPartition(): i32 {
  return lastFed;
}

export function memoryOfAll(): usize {
  return held;
}

export function memoryOf(partition: Partition): usize {
  return partition.held;
}

export function bytesIn(partition: Partition): usize {
  return partition.bytes;
}

export function emptyPartition(partition: Partition): void {
  if (!ASC_NO_ASSERT) checkGuards();
  for (let at = partition.columns.start; at < partition.columns.end; at += COLUMN_BYTES) {
    changetype<Column>(at).runs.release();
    changetype<Column>(at).values.release();
  }
  partition.columns.release();
  partition.sourceStarts.release();
  partition.rows = partition.source = 0;
  held -= partition.held;
  partition.bytes = partition.held = 0;
}

/** The rows from now on come from another file. */
export function changeSource(): void {
  source++;
}

/** Adds a shape without a type. The rows so far get nulls for it. */
export function addShape(parent: Shape, definition: u32, repetition: u32, isSkipped: bool): Shape {
  // Both share a word with the length of their run.
  if (definition >> DEFINITION_BITS != 0 || repetition >> REPETITION_BITS != 0) refuseSetup(LEVELS_TOO_DEEP);
  const shape = new Shape();
  shape.isSkipped = isSkipped;
  shape.parent = parent;
  shape.definition = definition;
  shape.repetition = repetition;
  const last = parent.lastChild;
  parent.lastChild = shape;
  // The first child takes over its parent's column, whose levels are just what its own would have been.
  shape.column = last ? columnCount++ : parent.column;
  if (!last) {
    parent.firstChild = shape;
    return shape;
  }
  last.next = shape;
  for (let partition = newest; partition; partition = partition!.previous) {
    if (partition.rows == 0) continue;
    addColumns(partition, 1);
    columnOf(partition, shape).addNullsLike(columnOf(partition, parent), parent.definition, parent.repetition);
  }
  return shape;
}

export function setType(shape: Shape, type: i32, width: usize): void {
  shape.type = type;
  shape.width = width;
}

export function holdPerSource(shape: Shape): void {
  shape.isPerSource = true;
}

/** Turns a column of 64-bit integers into one of doubles, in every open row group. */
export function widenToDouble(shape: Shape): void {
  shape.type = DOUBLE;
  for (let partition = newest; partition; partition = partition!.previous) {
    if (partition.rows == 0) continue;
    const values = columnOf(partition, shape).values;
    for (let at = values.start; at < values.end; at += 8) store<f64>(at, <f64>load<i64>(at));
  }
}

function addNulls(partition: Partition, shape: Shape, levels: u32): void {
  if (!shape.firstChild) columnOf(partition, shape).addLevels(levels);
  for (let child = shape.firstChild; child; child = child!.next) addNulls(partition, child, levels);
}

export function appendTape(partition: Partition): void {
  const inUse = bytesInUse();
  const isNewSource = partition.source != source;
  if (isNewSource) {
    sourceEnters(partition.id, partition.rows);
    partition.source = source;
    store<u32>(partition.sourceStarts.extend(4), partition.rows);
  }
  if (partition.rows++ == 0) addColumns(partition, columnCount);
  let bytes: usize = 0;
  for (let at = tape.start, end = tape.end; at < end; at += ENTRY_BYTES) {
    const entry = changetype<Entry>(at);
    const shape = entry.shape;
    if (shape.isSkipped) continue;
    const levels = entry.levels;
    const column = columnOf(partition, shape);
    if (levels & (NO_VALUE | SEVERAL)) {
      if (levels & SEVERAL) {
        const size = <usize>(entry.value >> 32);
        column.addSeveral(levels & ~SEVERAL, <usize>entry.value, size);
        bytes += (size >> 3) * BYTES_OF_AN_ENTRY;
      } else if (shape.firstChild) addNulls(partition, shape, levels & ~NO_VALUE);
      else column.addLevels(levels & ~NO_VALUE);
      continue;
    }
    column.addLevels(levels);
    if (shape.isPerSource && !isNewSource) continue;
    const width = shape.width;
    bytes += BYTES_OF_AN_ENTRY;
    if (width == 0) {
      const size = <usize>(entry.value >> 32);
      column.addText(<usize>entry.value, size);
      bytes += size;
      continue;
    }
    const to = column.extend(width);
    store<u64>(to, entry.value);
    // A decimal of 16 bytes takes two entries.
    if (width == 16) store<u64>(to + 8, changetype<Entry>((at += ENTRY_BYTES)).value);
  }
  partition.bytes += bytes;
  partition.held += bytesInUse() - inUse;
  held += bytesInUse() - inUse;
  lastFed = partition.id;
}
