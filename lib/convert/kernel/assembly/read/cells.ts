// The cells of CSV and of logs: text that is a number or a boolean where it spells one exactly.
import {
  CELL_BOOLEAN,
  CELL_COMMA_FRACTION,
  CELL_FRACTION,
  CELL_INTEGER,
  CELL_TEXT,
  CELL_WIDE_INTEGER,
  HUGE_INTEGER,
  INTEGER,
  STRING,
  UNFIT_FRACTION,
  WIDE_INTEGER,
} from "../../../../schema/kind-numbers";
import { HAS_DECIMAL_COMMA, PARSES_CELLS, PASSES_OVER, READS_CELLS } from "../../codes";
import { kindOfCell } from "../host";
import { byteAt } from "../memory/bytes";
import { copyToScratch } from "../memory/scratch";
import { printsBack } from "../text/doubles";
import {
  digitAt,
  digits,
  LONGEST_NUMERAL,
  MINUS,
  numberKind,
  readNumber,
  readWholeText,
  skipDigits,
} from "../text/numbers";
import { allowMarks, allowsMarks, opensContainer, skipSpace } from "../text/syntax";
import { askAbout } from "./ask";
import { readValue } from "./json";
import { Reader } from "./reader";
import { spellsBoolean, takeScalar } from "./values";

/** A fraction of up to this many bytes is a double's, whatever its digits; and of two more if its whole part is short. */
const SHORT_FRACTION: usize = 16;
const SHORT_WHOLE_PART: usize = 9;

function isSurelyFraction(first: usize, end: usize): bool {
  const mark = skipDigits(first);
  const hasMark = (byteAt(mark) | 0x20) != 0x65;
  if (hasMark && skipDigits(mark + 1) == end) {
    if (end - first <= SHORT_FRACTION + (mark - first <= SHORT_WHOLE_PART ? 2 : 0)) return true;
  } else if (!hasMark && digitAt(mark + 1) <= 9) return false;
  return printsBack();
}

/** Decides the plain cases, and asks the host about the rest. A cell that is a number has been read as one. */
export function classify(reader: Reader, start: usize, end: usize): i32 {
  const first = start + usize(byteAt(start) == MINUS);
  if (first >= end || digitAt(first) > 9) return spellsBoolean(start, end) ? CELL_BOOLEAN : CELL_TEXT;
  const hasComma = (reader.flags & HAS_DECIMAL_COMMA) != 0;
  if (hasComma ? !readWholeText(start, end, true) : inline.always(readNumber(start)) != end) {
    // A text that was too long to try is of a kind that isn't known.
    return hasComma && end - start > LONGEST_NUMERAL ? UNFIT_FRACTION : CELL_TEXT;
  }
  if (numberKind == INTEGER) return CELL_INTEGER;
  if (numberKind == WIDE_INTEGER || numberKind == HUGE_INTEGER) {
    return numberKind == WIDE_INTEGER && digits != 0 ? CELL_WIDE_INTEGER : CELL_TEXT;
  }
  if (!isSurelyFraction(first, end)) return kindOfCell(start, end);
  return hasComma ? CELL_COMMA_FRACTION : CELL_FRACTION;
}

/** Reads the object or the array that a cell holds. */
export function readCellJson(reader: Reader, start: usize, end: usize): bool {
  const copy = copyToScratch(start, end);
  const didAllowMarks = allowsMarks;
  allowMarks(false);
  const stop = readValue(reader, copy, 0);
  allowMarks(didAllowMarks);
  return stop != 0 && skipSpace(stop) == copy + end - start;
}

/** Takes what a string holds, for a reader that may take it for a cell. The byte at `end` goes on with no number. */
export function takeContent(reader: Reader, start: usize, end: usize, repetition: u32): bool {
  const flags = reader.flags;
  if (flags & PASSES_OVER) return true;
  if (flags & PARSES_CELLS && start < end && opensContainer(byteAt(start))) return readCellJson(reader, start, end);
  const kind = flags & READS_CELLS ? classify(reader, start, end) : STRING;
  if (kind != UNFIT_FRACTION && takeScalar(reader, kind, start, end, repetition)) return true;
  return askAbout(reader, kind, start, end, repetition, true);
}
