// Reads the usual rows of a CSV file: of the header's width, with no escapes but doubled quotes.
import {
  CELL_BOOLEAN,
  CELL_FRACTION,
  CELL_INTEGER,
  CELL_TEXT,
  CELL_WIDE_INTEGER,
  INTEGER,
  STRING,
  WIDE_INTEGER,
} from "../../../../schema/kind-numbers";
import { PASSES_OVER, READS_CELLS, TEXT } from "../../codes";
import { areEqual, byteAt, Bytes, copyShort } from "../memory/bytes";
import { kindOfCell } from "../host";
import { decoded } from "../memory/input";
import { digitAt, numberKind, readNumber } from "../text/numbers";
import { takeBoolean, takeNumber, takeText } from "./values";
import { closeRaw, Key, mayTakeMore, openRaw, Reader, takeNull } from "./reader";
import { QUOTE } from "../text/strings";
import { FALS_WORD, LINE_FEED, nextLine, TRUE_WORD } from "../text/syntax";
import { claimField } from "../write/tape";

const LOWER_CASE: u32 = 0x20202020;
/** A fraction of up to this many bytes is a double's, whatever its digits. */
const SHORT_FRACTION: usize = 16;
const LONGEST_TOTAL: usize = 12;

const keys = new Bytes();
const header = new Bytes();
let delimiter: u32 = 0;
let hasQuotes: bool = false;
let hasDecimalComma: bool = false;
/** The content of the cell that was read last. */
let cellStart: usize = 0;
let cellEnd: usize = 0;
let rowLines = 0;

/** `headerText` is the header's line, which a row must not repeat. */
export function setDialect(between: u32, quotes: bool, decimalComma: bool, headerText: usize, size: usize): void {
  delimiter = between;
  hasQuotes = quotes;
  hasDecimalComma = decimalComma;
  keys.size = header.size = 0;
  memory.copy(header.extend(size), headerText, size);
}

export function addCell(key: Key): void {
  store<Key>(keys.extend(4), key);
}

/** The next `wanted` byte, line break or zero. */
function nextStop(start: usize, wanted: u32): usize {
  let at = start;
  let stops: i32;
  do {
    const bytes = v128.load(at);
    const breaks = v128.or(i8x16.eq(bytes, i8x16.splat(0x0a)), i8x16.eq(bytes, i8x16.splat(0x0d)));
    const others = v128.or(i8x16.eq(bytes, i8x16.splat(<i8>wanted)), i8x16.eq(bytes, i8x16.splat(0)));
    stops = i8x16.bitmask(v128.or(breaks, others));
    at += 16;
  } while (stops == 0);
  return at - 16 + ctz(stops);
}

/** Returns the position after the closing quote, or zero. */
function readQuoted(start: usize): usize {
  let at = start + 1;
  let to = decoded.end;
  cellStart = to;
  while (true) {
    const stop = nextStop(at, QUOTE);
    const byte = byteAt(stop);
    if (byte == 0) return 0;
    copyShort(to, at, stop + 1 - at);
    to += stop + 1 - at;
    at = stop + 1;
    if (byte != QUOTE) rowLines += i32(byte == LINE_FEED || byteAt(at) != LINE_FEED);
    else if (byteAt(at) == QUOTE) at++;
    else break;
  }
  // The closing quote is kept behind the content, where it ends a number.
  cellEnd = to - 1;
  decoded.size = to - decoded.start;
  return at;
}

function isBoolean(start: usize, end: usize): bool {
  const word = load<u32>(start) | LOWER_CASE;
  if (end - start == 4) return word == TRUE_WORD;
  return end - start == 5 && word == FALS_WORD && (byteAt(start + 4) | 0x20) == 0x65;
}

/** Decides the plain cases, and asks the host about the rest. A cell that is a number has been read as one. */
function classify(start: usize, end: usize): i32 {
  const first = start + usize(byteAt(start) == 0x2d);
  if (digitAt(first) > 9) return isBoolean(start, end) ? CELL_BOOLEAN : CELL_TEXT;
  const stop = readNumber(start);
  if (stop == end && numberKind == INTEGER) return CELL_INTEGER;
  if (stop == end && numberKind == WIDE_INTEGER && digitAt(first) != 0) return CELL_WIDE_INTEGER;
  if (hasDecimalComma) return kindOfCell(start, end);
  if (stop != end) return CELL_TEXT;
  let marks = 0;
  for (let at = first; at < end; at++) if (digitAt(at) > 9) marks += byteAt(at) == 0x2e ? 1 : 2;
  return marks == 1 && end - first <= SHORT_FRACTION ? CELL_FRACTION : kindOfCell(start, end);
}

function takeCell(reader: Reader): bool {
  if (reader.flags & PASSES_OVER) return true;
  const shape = reader.shape;
  if (shape && !claimField(shape)) return false;
  if (cellStart == cellEnd) return takeNull(reader, 0);
  if (!shape) return false;
  const kind = reader.flags & READS_CELLS ? classify(cellStart, cellEnd) : STRING;
  if (shape.type == TEXT || kind == STRING) return takeText(reader, cellStart, cellEnd, 0, kind);
  if (kind == CELL_BOOLEAN) return takeBoolean(reader, cellStart, cellEnd, 0, kind);
  return takeNumber(reader, cellStart, cellEnd, 0, kind);
}

/** Whether a first cell starts as "Total", "Grand total", "Subtotal", "Summe" or "Gesamt" does. The framer warns of those. */
function mayBeTotal(): bool {
  const letters = (<u32>load<u16>(cellStart)) | 0x2020;
  const isLike = letters == 0x6f74 || letters == 0x7267 || letters == 0x7573 || letters == 0x6567;
  return isLike && cellEnd - cellStart <= LONGEST_TOTAL;
}

/** Returns the row's end, or zero. */
function readRow(start: usize): usize {
  let at = start;
  let isBlank = true;
  rowLines = 1;
  for (let cell = keys.start, end = keys.end; cell < end; cell += 4) {
    if (cell > keys.start && byteAt(at++) != delimiter) return 0;
    if (hasQuotes && byteAt(at) == QUOTE) at = readQuoted(at);
    else {
      cellStart = at;
      at = cellEnd = nextStop(at, delimiter);
    }
    if (at == 0 || (cell == keys.start && mayBeTotal())) return 0;
    if (cellEnd > cellStart && byteAt(cellStart) > 0x20) isBlank = false;
    const key = load<Key>(cell);
    const second = key.secondReader;
    if (!takeCell(key.reader) || (second && !takeCell(second))) return 0;
  }
  return isBlank ? 0 : at;
}

/** Takes rows for as long as it can. Returns the start of the first that it left. */
export function takeCsvRows(start: usize): usize {
  let at = start;
  // A byte-order mark may start the header of a file that was joined on.
  while (load<u16>(at) != 0xbbef && mayTakeMore()) {
    openRaw(false);
    const end = readRow(at);
    const next: usize = end == 0 ? 0 : nextLine(end);
    const isHeader = end - at == header.size && areEqual(at, header.start, header.size);
    if (next == 0 || isHeader || !closeRaw(end - at, rowLines)) {
      openRaw(true);
      readRow(at);
      break;
    }
    at = next;
  }
  return at;
}
