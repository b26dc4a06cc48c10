// What the host has taught the kernel about raw records. The kernel knows no rule for names or types: a record with a
// key or a kind of value that it wasn't taught goes to the walker.
import { KIND_COUNT, NULL } from "../../../../schema/kind-numbers";
import { FILLS_COLUMN, IS_NEEDED } from "../../codes";
import { zeroed } from "../memory/bytes";
import { appendTape } from "../write/partition";
import { closeRecord, knownPartition, openRecord } from "../write/record";
import { Shape } from "../write/shape";
import { enter } from "../memory/table";
import { pushNull } from "../write/tape";

/** How the values at one place in the records are read. */
@unmanaged
export class Reader {
  shape: Shape | null = null;
  /** A mask of the kinds that it takes. */
  kinds: u32 = 0;
  flags: u32 = 0;
  /** The levels of nesting that its values may have. */
  depth: i32 = 0;
  /** The column whose rules the host checks, or -1. */
  ruledColumn: i32 = -1;
  textsKept: i32 = 0;
  leastPassed: f64 = Infinity;
  greatestPassed: f64 = -Infinity;
  /** How many values of each kind it has taken, if the field's type is still open. */
  counts: usize = 0;
  element: Reader | null = null;
  /** The first key of the last object here, which is likely to be the next one's too. */
  firstKey: Key | null = null;
}

/** One exact spelling of a key. */
@unmanaged
export class Key {
  text: usize = 0;
  size: usize = 0;
  reader: Reader;
  /** For a value that stays in its parent, and also fills a column of the config. */
  secondReader: Reader | null = null;
  /** The key that followed this one last time. */
  next: Key | null = null;
  /** Holds `seenIn` for all spellings of the field. */
  keeper: Key;
  seenIn: u64 = 0;
}

export function addReader(isCounted: bool): Reader {
  const reader = new Reader();
  if (isCounted) reader.counts = zeroed(KIND_COUNT * 8);
  return reader;
}

export function setReader(
  reader: Reader,
  shape: Shape | null,
  kinds: u32,
  flags: u32,
  depth: i32,
  ruledColumn: i32,
): void {
  reader.shape = shape;
  reader.kinds = kinds;
  reader.flags = flags;
  reader.depth = depth;
  reader.ruledColumn = ruledColumn;
}

export function setElement(list: Reader, element: Reader): void {
  list.element = element;
}

/** `text` has its quotes. `like` is another spelling of the same field. */
export function addKey(
  parent: Reader,
  text: usize,
  size: usize,
  reader: Reader,
  secondReader: Reader | null,
  like: Key | null,
): Key {
  const key = changetype<Key>(zeroed(offsetof<Key>()));
  key.text = enter(changetype<usize>(parent), text, size, changetype<usize>(key));
  key.size = size;
  key.reader = reader;
  key.secondReader = secondReader;
  key.keeper = like ? like : key;
  return key;
}

export function countOf(reader: Reader, kind: i32): f64 {
  return <f64>load<i64>(reader.counts + <usize>kind * 8);
}

/** Values are counted as they are read. A record that is then left is read once more, with this at -1. */
let countStep: i64 = 1;
let neededValues = 0;

/** Whether the reader takes this kind. If so, the value is noted. */
export function admits(reader: Reader, kind: i32): bool {
  if ((reader.kinds & (1 << kind)) == 0) return false;
  const counter = reader.counts + <usize>kind * 8;
  if (reader.counts != 0) store<i64>(counter, load<i64>(counter) + countStep);
  if (reader.flags & IS_NEEDED) neededValues++;
  return true;
}

export function takeNull(reader: Reader, repetition: u32): bool {
  const shape = reader.shape;
  if (shape) pushNull(shape, repetition);
  return reader.flags & FILLS_COLUMN ? (reader.kinds & (1 << NULL)) != 0 : admits(reader, NULL);
}

// The bounds of one run of raw records, and what it has taken so far.
let neededColumns = 0;
let longestRecord: usize = 0;
let rowGroupBytes: usize = 0;
let nextRecord: i64 = 0;
let nextLine: i64 = 0;
let allowed = 0;
let taken = 0;
let lines = 0;

export function setLimits(needed: i32, recordBytes: usize, groupBytes: usize): void {
  neededColumns = needed;
  longestRecord = recordBytes;
  rowGroupBytes = groupBytes;
}

export function beginRun(record: f64, line: f64, mostRecords: i32): void {
  nextRecord = <i64>record;
  nextLine = <i64>line;
  allowed = mostRecords;
  taken = lines = 0;
}

export function recordsTaken(): i32 {
  return taken;
}

export function linesTaken(): i32 {
  return lines;
}

export function mayTakeMore(): bool {
  return taken < allowed;
}

export function openRaw(isUndoing: bool): void {
  openRecord();
  neededValues = 0;
  countStep = isUndoing ? -1 : 1;
}

/** Adds the record on the tape to its partition, unless the walker has to see it. */
export function closeRaw(size: usize, lineCount: i32): bool {
  if (neededValues != neededColumns || size > longestRecord) return false;
  closeRecord(nextRecord + taken, nextLine + lines);
  const partition = knownPartition();
  if (!partition) return false;
  appendTape(partition);
  taken++;
  lines += lineCount;
  if (partition.bytes >= rowGroupBytes) allowed = taken;
  return true;
}
