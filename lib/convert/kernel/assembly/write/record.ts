// What every record gets besides its own fields, and which partition it goes to.
import { ROUTES_BY_DAY, STRUCT, TIMESTAMP } from "../../codes";
import { Bytes, copyShort } from "../memory/bytes";
import { enter, lookUp } from "../memory/table";
import { dayOf } from "../time/calendar";
import { changeSource, Partition } from "./partition";
import { Shape } from "./shape";
import {
  claimColumn,
  claimField,
  clearTape,
  closeStruct,
  Entry,
  ENTRY_BYTES,
  NO_VALUE,
  openStruct,
  pushValue,
  tape,
  textValue,
} from "./tape";

export const root = new Shape();
root.type = STRUCT;

let recordColumn = root;
let lineColumn = root;
let rescuedColumn = root;
/** The rows will be thrown away, so raw records need only be counted. */
export let areRowsVoid = false;
/** A tape of the values that all records of the file share, and their texts. */
const constants = new Bytes();
const constantTexts = new Bytes();
/** The columns that decide a record's partition, and the current record's values in them. */
const routing = new Bytes();
const route = new Bytes();
const ROUTES: usize = 0;

export function rootShape(): Shape {
  return root;
}

export function setLineageColumns(record: Shape, line: Shape, rescued: Shape): void {
  recordColumn = record;
  lineColumn = line;
  rescuedColumn = rescued;
}

export function routeBy(shape: Shape, how: i32): void {
  shape.routing = how;
  store<Shape>(routing.extend(4), shape);
}

export function voidRows(): void {
  areRowsVoid = true;
}

export function openRecord(): void {
  clearTape();
  openStruct(root);
}

/** Keeps the values on the tape for every record from now on. Their texts take at most `textBytes`. */
export function keepAsConstants(textBytes: usize): void {
  changeSource();
  constants.size = constantTexts.size = 0;
  constantTexts.reserve(textBytes);
  memory.copy(constants.extend(tape.size), tape.start, tape.size);
  for (let at = constants.start; at < constants.end; at += ENTRY_BYTES) {
    const entry = changetype<Entry>(at);
    if (entry.shape.width != 0) continue;
    const size = <usize>(entry.value >> 32);
    const text = constantTexts.extend(size);
    memory.copy(text, <usize>entry.value, size);
    entry.value = textValue(text, text + size);
  }
}

/** Adds the constants and the record's position. A negative `line` is null. */
export function addSharedValues(record: i64, line: i64): void {
  for (let at = constants.start, end = constants.end; at < end; at += ENTRY_BYTES) {
    const shape = changetype<Entry>(at).shape;
    const size = shape.width == 16 ? ENTRY_BYTES * 2 : ENTRY_BYTES;
    if (claimColumn(shape)) copyShort(tape.extend(size), at, size);
    at += size - ENTRY_BYTES;
  }
  claimField(recordColumn);
  pushValue(recordColumn, 0, record);
  if (line < 0) return;
  claimField(lineColumn);
  pushValue(lineColumn, 0, line);
}

export function addRescued(start: usize, end: usize): void {
  claimField(rescuedColumn);
  pushValue(rescuedColumn, 0, textValue(start, end));
}

export function closeRecord(): void {
  closeStruct(root, 0);
}

function traceRoute(): void {
  route.size = 0;
  for (let at = routing.start, end = routing.end; at < end; at += 4) {
    const shape = load<Shape>(at);
    const entry = changetype<Entry>(tape.start + shape.entry);
    if (shape.seenIn != root.object || entry.levels & NO_VALUE) continue;
    const value = entry.value;
    const size = shape.width == 0 ? <usize>(value >> 32) : max<usize>(shape.width, 8);
    const to = route.extend(12 + size);
    store<Shape>(to, shape);
    store<i32>(to + 4, shape.type);
    store<u32>(to + 8, size);
    if (shape.width == 0) copyShort(to + 12, <usize>value, size);
    else store<i64>(to + 12, shape.routing == ROUTES_BY_DAY && shape.type == TIMESTAMP ? dayOf(value) : value);
    if (shape.width == 16) store<u64>(to + 20, changetype<Entry>(changetype<usize>(entry) + ENTRY_BYTES).value);
  }
}

/** Where an earlier record with the same partition values went. Only the host knows how values name a partition. */
export function knownPartition(): Partition | null {
  traceRoute();
  return changetype<Partition | null>(lookUp(ROUTES, route.start, route.size));
}

export function learnPartition(partition: Partition): void {
  if (!knownPartition()) enter(ROUTES, route.start, route.size, changetype<usize>(partition));
}
