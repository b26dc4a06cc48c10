// Reads the usual rows of a CSV file: those whose quotes enclose whole cells, and that have no cell too many.
import {
  FILLS_COLUMN,
  HAS_BACKSLASHES,
  IS_PADDED,
  NO_ROOM_FOR_CELLS,
  PASSES_OVER,
  TAKES_SHORT_ROWS,
  ZERO_DELIMITER,
} from "../../codes";
import { refuseSetup } from "../host";
import { areEqual, byteAt, Bytes, copyShort } from "../memory/bytes";
import { input } from "../memory/input";
import { keepScratch, scratchFor } from "../memory/scratch";
import { digitAt, MINUS, POINT, skipDigits } from "../text/numbers";
import { BACKSLASH } from "../text/strings";
import { allowMarks, COMMA, isLineBreak, LINE_FEED, nextLine, RETURN, SPACE } from "../text/syntax";
import { claimField } from "../write/tape";
import { takeContent } from "./cells";
import { fillColumn, meetColumn } from "./columns";
import { openFields } from "./folders";
import { isFirstIn, Key } from "./keys";
import { Reader } from "./reader";
import { abandon, closeRaw, mayTakeMore, openRaw, retryLeniently } from "./run";
import { takeNull } from "./values";

const LONGEST_TOTAL: usize = 12;
const CELL_BYTES: usize = 8;

/** For each column, its key and its mark of thousands, or zero. */
const columns = new Bytes();
const header = new Bytes();
/** The texts that mean null, each after its size. */
const nullTexts = new Bytes();
let delimiter: u32 = 0;
/** Zero where quotes mean nothing. */
let quote: u32 = 0;
let dialect = 0;
/** The content of the cell that was read last. */
let cellStart: usize = 0;
let cellEnd: usize = 0;
let breaksInRow = 0;

/** `headerText` is the header's line, which a row must not repeat. */
export function setDialect(between: u32, quoteMark: u32, headerText: usize, size: usize): void {
  // It would be taken for the zero that ends the text, and the next cell would be read from beyond that.
  if (between == 0) refuseSetup(ZERO_DELIMITER);
  delimiter = between;
  quote = quoteMark;
  columns.size = nullTexts.size = 0;
  header.hold(headerText, size);
}

export function addCell(key: Key, thousands: u32): void {
  const cell = columns.extend(CELL_BYTES);
  store<Key>(cell, key);
  store<u32>(cell, thousands, 4);
}

export function addNullText(text: usize, size: usize): void {
  store<usize>(nullTexts.extend(4), size);
  nullTexts.append(text, size);
}

/** The next line break, zero, or one of two bytes. */
function nextOf(start: usize, one: u32, other: u32): usize {
  let at = start;
  while (true) {
    const bytes = v128.load(at);
    const breaks = v128.or(i8x16.eq(bytes, i8x16.splat(0x0a)), i8x16.eq(bytes, i8x16.splat(0x0d)));
    const wanted = v128.or(i8x16.eq(bytes, i8x16.splat(<i8>one)), i8x16.eq(bytes, i8x16.splat(<i8>other)));
    const stops = i8x16.bitmask(v128.or(breaks, wanted));
    if (stops != 0) return at + ctz(stops);
    at += 16;
  }
}

function nextInQuotes(start: usize): usize {
  const stop = nextOf(start, quote, 0);
  if ((dialect & HAS_BACKSLASHES) == 0) return stop;
  let at = start;
  while (at < stop && byteAt(at) != BACKSLASH) at++;
  return at;
}

function isEscape(at: usize): bool {
  const next = byteAt(at + 1);
  return byteAt(at) == quote ? next == quote : byteAt(at) == BACKSLASH && (next == quote || next == BACKSLASH);
}

/** For a cell with escapes or line breaks. Returns the position after the closing quote, or zero. */
function unquote(start: usize): usize {
  let at = start + 1;
  // No cell is longer than the rest of the input, so the copying needs no checks.
  if (start < input.start || start >= input.end) refuseSetup(NO_ROOM_FOR_CELLS);
  let to = (cellStart = scratchFor(input.end - start));
  while (true) {
    const stop = nextInQuotes(at);
    const byte = byteAt(stop);
    if (byte == 0) return 0;
    copyShort(to, at, stop + 1 - at);
    to += stop - at;
    at = stop + 1;
    if (isEscape(stop)) store<u8>(to, byteAt(at++));
    else if (byte == quote) break;
    else breaksInRow += i32(byte == LINE_FEED || (byte == RETURN && byteAt(at) != LINE_FEED));
    to++;
  }
  keepScratch((cellEnd = to));
  return at;
}

function skipPadding(start: usize): usize {
  let at = start;
  if (dialect & IS_PADDED && delimiter != SPACE) while (byteAt(at) == SPACE) at++;
  return at;
}

/** Returns the position after the cell, or zero. */
function findCell(start: usize): usize {
  const first = skipPadding(start);
  if (byteAt(first) != quote || quote == 0) {
    const end = inline.always(nextOf(first, delimiter, 0));
    cellStart = first;
    cellEnd = end;
    if (dialect & IS_PADDED) while (cellEnd > first && byteAt(cellEnd - 1) == SPACE) cellEnd--;
    return end;
  }
  cellStart = first + 1;
  cellEnd = nextInQuotes(cellStart);
  const end = byteAt(cellEnd) == quote && byteAt(cellEnd + 1) != quote ? cellEnd + 1 : unquote(first);
  return end == 0 ? 0 : skipPadding(end);
}

/** Takes the marks out of a number such as `1,234,567.5`. False if the cell may be grouped in a way that it doesn't know. */
function ungroup(mark: u32): bool {
  let hasMark = false;
  for (let at = cellStart; at < cellEnd; at++) hasMark = hasMark || byteAt(at) == mark || byteAt(at) >= 0x80;
  if (!hasMark) return true;
  const first = cellStart + usize(byteAt(cellStart) == MINUS);
  let at = min(skipDigits(first), cellEnd);
  if (at - first - 1 > 2 || digitAt(first) == 0 || byteAt(at) != mark) return false;
  while (at < cellEnd && byteAt(at) == mark && skipDigits(at + 1) == at + 4) at += 4;
  const isDecimalMark = byteAt(at) != mark && (byteAt(at) == POINT || byteAt(at) == COMMA);
  if (at != cellEnd && !(isDecimalMark && at + 1 < cellEnd && skipDigits(at + 1) == cellEnd)) return false;
  const copy = scratchFor(cellEnd - cellStart);
  let to = copy;
  for (at = cellStart; at < cellEnd; at++) if (byteAt(at) != mark) store<u8>(to++, byteAt(at));
  keepScratch(to);
  cellStart = copy;
  cellEnd = to;
  return true;
}

function meansNull(): bool {
  const size = cellEnd - cellStart;
  for (let at = nullTexts.start, end = nullTexts.end; at < end; at += 4 + load<usize>(at)) {
    if (load<usize>(at) == size && areEqual(cellStart, at + 4, size)) return true;
  }
  return size == 0;
}

function takeCell(key: Key): bool {
  const isNull = meansNull();
  const reader = key.reader;
  if (reader) {
    const shape = reader.shape;
    if (shape) claimField(shape);
    if (isNull) {
      if ((reader.flags & PASSES_OVER) == 0 && !takeNull(reader, 0)) return false;
    } else if (!inline.always(takeContent(reader, cellStart, cellEnd, 0))) return false;
  }
  for (let use = key.uses; use; use = use!.next) {
    if ((use.reader.flags & FILLS_COLUMN) == 0) continue;
    if (!meetColumn(use.reader)) return false;
    if (isNull) continue;
    fillColumn(use.reader, key.id);
    if (!takeContent(use.reader, cellStart, cellEnd, 0)) return false;
  }
  return true;
}

/** Whether a first cell starts as "Total", "Grand total", "Subtotal", "Summe" or "Gesamt" does. The framer warns of those. */
function mayBeTotal(): bool {
  const letters = load<u32>(cellStart) | 0x20202020;
  const isLike = letters == 0x61746f74 || letters == 0x6e617267 || letters == 0x74627573;
  return (isLike || letters == 0x6d6d7573 || letters == 0x61736567) && cellEnd - cellStart <= LONGEST_TOTAL;
}

/** Returns the row's end, or zero. */
function readRow(top: Reader, start: usize): usize {
  const object = openFields(top);
  let at = start;
  let isBlank = true;
  breaksInRow = 0;
  for (let cell = columns.start, end = columns.end; cell < end; cell += CELL_BYTES) {
    if (cell == columns.start || byteAt(at) == delimiter) {
      at += usize(cell > columns.start);
      at = inline.always(findCell(at));
      if (at == 0 || (cell == columns.start && mayBeTotal())) return 0;
      if (cellEnd > cellStart && byteAt(cellStart) > SPACE) isBlank = false;
    } else if (dialect & TAKES_SHORT_ROWS && isLineBreak(byteAt(at))) cellStart = cellEnd;
    else return 0;
    const key = load<Key>(cell);
    const thousands = load<u32>(cell, 4);
    if (object == 0 || !isFirstIn(key, object) || (thousands != 0 && !ungroup(thousands))) return 0;
    if (!inline.always(takeCell(key))) return 0;
  }
  return isBlank ? 0 : at;
}

/** Takes rows for as long as it can. Returns the start of the first that it left. */
export function takeCsv(top: Reader, start: usize, flags: i32): usize {
  let at = start;
  dialect = flags;
  allowMarks(false);
  // A byte-order mark may start the header of a file that was joined on.
  while (load<u16>(at) != 0xbbef && mayTakeMore()) {
    openRaw();
    let end = readRow(top, at);
    if (end == 0 && retryLeniently()) end = readRow(top, at);
    const next: usize = end == 0 ? 0 : nextLine(end);
    if (next == 0 || (end - at == header.size && areEqual(at, header.start, header.size))) {
      abandon();
      break;
    }
    if (!closeRaw(end - at, 0, breaksInRow + 1)) break;
    at = next;
  }
  return at;
}
