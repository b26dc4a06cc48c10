// Cuts one column of an open row group into Parquet pages, which the host compresses.
import { DICTIONARY_PAGE, FLAG, INDEX_PAGE, PLAIN_PAGE } from "../../codes";
import { takePage } from "../host";
import { byteAt, Bytes } from "../memory/bytes";
import { beginTextBounds, boundTexts, reportFixedBounds, reportTextBounds } from "./bounds";
import { Column, definitionOf, lengthOf, repetitionOf } from "./column";
import { buildDictionary, dictionary, dictionaryEntries, indexes } from "./dictionary";
import { bitsFor, hybridRoom, writeHybrid } from "./hybrid";
import { columnOf, Partition } from "./partition";
import { indexRuns, spreadRuns } from "./per-source";
import { Shape } from "./shape";

const MOST_PAGE_ENTRIES: usize = 1 << 17;

/** The column's levels, as 16 bits each. */
const definitions = new Bytes();
const repetitions = new Bytes();
const page = new Bytes();

function repeat(levels: Bytes, level: u32, count: u32): void {
  const start = levels.extend(count * 2);
  for (let at = start; at < levels.end; at += 16) v128.store(at, i16x8.splat(<i16>level));
}

/** Returns how many of the entries have a value. */
function spreadLevels(column: Column, shape: Shape, rows: u32): u32 {
  column.closeRun();
  definitions.size = repetitions.size = 0;
  let values: u32 = 0;
  let starts: u32 = 0;
  for (let at = column.runs.start, end = column.runs.end; at < end; at += 4) {
    const run = load<u32>(at);
    repeat(definitions, definitionOf(run), lengthOf(run));
    if (shape.repetition > 0) repeat(repetitions, repetitionOf(run), lengthOf(run));
    if (definitionOf(run) == shape.definition) values += lengthOf(run);
    if (repetitionOf(run) == 0) starts += lengthOf(run);
  }
  assert(starts == rows, "a column has other rows than its partition");
  assert(
    shape.width == 0 || shape.isPerSource || column.values.size == <usize>values * shape.width,
    "a column has other values than its levels",
  );
  return column.values.size == 0 ? 0 : values;
}

function countValues(first: usize, last: usize, definition: u32): usize {
  const end = definitions.start + last * 2;
  let at = definitions.start + first * 2;
  let count: usize = 0;
  for (; at + 16 <= end; at += 16)
    count += popcnt(i16x8.bitmask(i16x8.eq(v128.load(at), i16x8.splat(<i16>definition))));
  for (; at < end; at += 2) count += usize(<u32>load<u16>(at) == definition);
  return count;
}

function writeLevels(levels: Bytes, first: usize, last: usize, largest: u32): void {
  if (largest == 0) return;
  const start = page.reserve(4 + hybridRoom(last - first));
  const end = writeHybrid(start + 4, levels.start + first * 2, levels.start + last * 2, bitsFor(largest));
  store<u32>(start, end - start - 4);
  page.size += end - start;
}

function writeIndexes(first: usize, count: usize): void {
  const bits = max<u32>(bitsFor(dictionaryEntries - 1), 1);
  const start = page.reserve(1 + hybridRoom(count));
  const from = indexes.start + first * 2;
  store<u8>(start, bits);
  page.size += writeHybrid(start + 1, from, from + count * 2, bits) - start;
}

/**
 * Returns the position of the next text. Going from text to text would wait for memory at each. So the `likely` bytes
 * are copied first, which brings them into the processor's cache.
 */
function writeTexts(start: usize, count: usize, likely: usize): usize {
  memory.copy(page.extend(likely), start, likely);
  const size = boundTexts(start, count) - start;
  if (size > likely) memory.copy(page.extend(size - likely), start + likely, size - likely);
  else page.size -= likely - size;
  return start + size;
}

/** Returns the position of the next value. */
function writeFixed(shape: Shape, start: usize, count: usize): usize {
  const end = start + count * shape.width;
  if (shape.type == FLAG) {
    const bits = page.extend((count + 7) >> 3);
    memory.fill(bits, 0, (count + 7) >> 3);
    for (let index: usize = 0; index < count; index++) {
      const at = bits + (index >> 3);
      store<u8>(at, byteAt(at) | (byteAt(start + index) << ((<u32>index) & 7)));
    }
    return end;
  }
  memory.copy(page.extend(end - start), start, end - start);
  return end;
}

/** Hands the host the bounds of a column and its pages of about `pageBytes`. Returns how many values it has. */
export function encodeColumn(partition: Partition, shape: Shape, pageBytes: usize): u32 {
  const column = columnOf(partition, shape);
  const valueCount = spreadLevels(column, shape, partition.rows);
  const starts = partition.sourceStarts;
  let values = column.values;
  let isIndexed: bool;
  if (shape.isPerSource) {
    assert(valueCount == <u32>partition.rows, "a row lacks the value of its source");
    isIndexed = indexRuns(values, shape.width, starts, valueCount);
    if (!isIndexed) values = spreadRuns(values, shape.width, starts, valueCount);
  } else isIndexed = valueCount > 0 && shape.type != FLAG && buildDictionary(values, valueCount, shape.width);
  const hasTexts = shape.width == 0 && valueCount > 0;
  const distinct = isIndexed ? dictionary : values;
  if (hasTexts) beginTextBounds(distinct.start);
  else if (valueCount > 0) reportFixedBounds(shape, distinct, values);
  if (hasTexts && isIndexed) boundTexts(dictionary.start, dictionaryEntries);
  if (isIndexed) takePage(DICTIONARY_PAGE, dictionaryEntries, dictionary.start, dictionary.end);

  const entries = definitions.size / 2;
  const pageCount = (isIndexed ? indexes.size : values.size) / pageBytes + 1;
  const step = min(entries / pageCount + 1, MOST_PAGE_ENTRIES);
  let nextValue = values.start;
  let valuesDone: usize = 0;
  for (let first: usize = 0; first < entries;) {
    let last = min(first + step, entries);
    // A page starts with a record.
    if (shape.repetition > 0) while (last < entries && load<u16>(repetitions.start + last * 2) != 0) last++;
    const count: usize = valueCount == 0 ? 0 : countValues(first, last, shape.definition);
    page.size = 0;
    writeLevels(repetitions, first, last, shape.repetition);
    writeLevels(definitions, first, last, shape.definition);
    if (isIndexed) writeIndexes(valuesDone, count);
    else if (!hasTexts) nextValue = writeFixed(shape, nextValue, count);
    else {
      const likely = <usize>((<u64>values.size * count) / valueCount);
      nextValue = writeTexts(nextValue, count, min(likely, values.end - nextValue));
    }
    valuesDone += count;
    takePage(isIndexed ? INDEX_PAGE : PLAIN_PAGE, <i32>(last - first), page.start, page.end);
    first = last;
  }
  if (hasTexts) reportTextBounds();
  return valueCount;
}
