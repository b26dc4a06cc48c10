// One run of raw records: its bounds, what it has taken so far, and what becomes of each record. A reader of any format
// calls `openRaw`, reads the record, perhaps reads it again after `retryLeniently`, and calls `closeRaw` or `abandon`.
import { IS_INCIDENTAL, IS_OPEN, LEFT_NEW_PARTITION, LEFT_UNUSUAL, NO_LINE } from "../../codes";
import { keepAnswers } from "../host";
import { byteAt, Bytes } from "../memory/bytes";
import { answerEnd, answerStart } from "../memory/scratch";
import { appendTape, Partition } from "../write/partition";
import { addRescued, addSharedValues, areRowsVoid, closeRecord, knownPartition, openRecord } from "../write/record";
import { forgetAnswers, hasAsked } from "./ask";
import { absenceMayFilter, fillAbsentColumns, isFilteredByAbsence } from "./columns";
import { keepCounts, takeCountsBack } from "./counts";
import { Reader } from "./reader";

let longestRecord: usize = 0;
let rowGroupBytes: usize = 0;
let firstRecord: i64 = 0;
let firstLine: i64 = 0;
let allowed = 0;
let taken = 0;
let filtered = 0;
let lines = 0;
let hasCutDigits = false;
/** A bit for each record of the file from the first on, which is set if it is filtered. */
const verdicts = new Bytes();
let filtersAll = false;

// The record being read.
let reason = LEFT_UNUSUAL;
let isFiltered = false;
let isRetry = false;
let cutsDigits = false;
/** Readers that have one of these flags may pass over a value that they can't take. */
let leniency: u32 = 0;

export function setLimits(recordBytes: usize, groupBytes: usize): void {
  longestRecord = recordBytes;
  rowGroupBytes = groupBytes;
}

export function setVerdicts(bits: usize, size: usize): void {
  verdicts.hold(bits, size);
}

/** With `isUnwanted`, every record counts as filtered. */
export function beginRun(record: f64, line: f64, mostRecords: i32, isUnwanted: boolean): void {
  firstRecord = <i64>record;
  firstLine = <i64>line;
  allowed = mostRecords;
  filtersAll = isUnwanted;
  taken = filtered = lines = 0;
  hasCutDigits = false;
  reason = LEFT_UNUSUAL;
}

export function recordsTaken(): i32 {
  return taken;
}

export function recordsFiltered(): i32 {
  return filtered;
}

export function linesTaken(): i32 {
  return lines;
}

/** Whether a record that was taken had a time with digits finer than a microsecond. */
export function runCutDigits(): bool {
  return hasCutDigits;
}

export function reasonForLeaving(): i32 {
  return reason;
}

export function mayTakeMore(): bool {
  return taken < allowed;
}

export function isWithinLimit(size: usize): bool {
  return size <= longestRecord;
}

export function noteCutDigits(): void {
  cutsDigits = true;
}

export function isLenient(reader: Reader): bool {
  return (reader.flags & leniency) != 0;
}

/** Notes why the record is left, and returns what stands for that in place of a position. */
export function leave(why: i32): usize {
  reason = why;
  return 0;
}

function hasVerdict(): boolean {
  const index = <u64>(firstRecord + taken);
  return index >> 3 < verdicts.size && ((byteAt(verdicts.start + <usize>(index >> 3)) >> ((<u32>index) & 7)) & 1) != 0;
}

function startReading(): void {
  openRecord();
  forgetAnswers();
  cutsDigits = false;
  leniency = (isFiltered || isRetry ? IS_INCIDENTAL : 0) | (areRowsVoid ? IS_OPEN : 0);
}

export function openRaw(): void {
  isFiltered = filtersAll || hasVerdict();
  isRetry = false;
  reason = LEFT_UNUSUAL;
  startReading();
}

/** Starts again on a record that could not be read, if the lack of some value could yet filter it. */
export function retryLeniently(): bool {
  if (isFiltered || !absenceMayFilter()) return false;
  takeCountsBack();
  isRetry = true;
  startReading();
  return true;
}

export function abandon(): void {
  takeCountsBack();
}

function addRow(line: i64): bool {
  if (isRetry || !fillAbsentColumns()) return false;
  addSharedValues(firstRecord + taken, line);
  const partition: Partition | null = areRowsVoid ? null : knownPartition();
  if (!partition && !areRowsVoid) return leave(LEFT_NEW_PARTITION) != 0;
  if (hasAsked && keepAnswers(<f64>line, true)) addRescued(answerStart, answerEnd);
  keepCounts();
  if (!partition) return true;
  closeRecord();
  appendTape(partition);
  if (partition.bytes >= rowGroupBytes) allowed = taken + 1;
  return true;
}

/**
 * Makes a row of the record on the tape, or filters it. False if it is one for the walker. It has `size` bytes, and
 * starts after `breaksBefore` line breaks since the last one that was taken.
 */
export function closeRaw(size: usize, breaksBefore: i32, breaksInside: i32): bool {
  const line = firstLine == NO_LINE ? firstLine : firstLine + lines + breaksBefore;
  const isLeftOut = isFiltered || isFilteredByAbsence();
  if (!isWithinLimit(size) || !(isLeftOut || addRow(line))) {
    abandon();
    return false;
  }
  if (isLeftOut) {
    if (hasAsked) keepAnswers(<f64>line, false);
    takeCountsBack();
    filtered++;
  }
  taken++;
  lines += breaksBefore + breaksInside;
  hasCutDigits = hasCutDigits || cutsDigits;
  return true;
}
