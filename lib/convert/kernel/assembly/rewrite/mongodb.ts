// Takes the common wrappers of MongoDB's extended JSON off, and has the host do the others. Each function appends to
// the draft, and returns the position after what it read, or zero.
import { INTEGER } from "../../../../schema/kind-numbers";
import { spellWrapper } from "../host";
import { byteAt } from "../memory/bytes";
import { answerEnd, answerStart } from "../memory/scratch";
import { digits, isNegative, numberKind, readNumber } from "../text/numbers";
import { nextStop, QUOTE } from "../text/strings";
import { OPEN_OBJECT, opensContainer, skipSpace, skipValue } from "../text/syntax";
import { isInCalendar, MICROS_IN_A_SECOND, NOT_A_TIME, writeInstant } from "../time/calendar";
import { countToMicros, NO_OFFSET, offset, readIso } from "../time/iso";
import { closerOf, isClosed, nextItem, openContainer } from "./containers";
import { closeObject, copyValue, draft, skipQuotedNumber, startsWith, valueOfFirstKey } from "./rewrite";

/** The host reads a bare number as a double, which has all of so many digits. */
const MOST_EXACT_DIGITS: usize = 15;

function unwrapText(value: usize): usize {
  if (value == 0 || byteAt(value) != QUOTE) return 0;
  const last = nextStop(value + 1);
  if (byteAt(last) != QUOTE) return 0;
  draft.append(value, last + 1 - value);
  return closeObject(last + 1);
}

function unwrapNumber(value: usize): usize {
  const end: usize = value == 0 ? 0 : skipQuotedNumber(value);
  if (end != 0) draft.append(value + 1, end - value - 2);
  return closeObject(end);
}

/** The host writes three digits of the second where they are enough. */
function appendInstant(micros: i64, end: usize): usize {
  if (micros == NOT_A_TIME || !isInCalendar(micros)) return 0;
  draft.appendByte(0x64);
  writeInstant(draft, micros, micros % 1000 == 0 ? 3 : 6);
  return closeObject(end);
}

function unwrapMillis(start: usize, end: usize, after: usize): usize {
  const isWhole = readNumber(start) == end && numberKind == INTEGER && end - start <= MOST_EXACT_DIGITS;
  return isWhole ? appendInstant(countToMicros(digits, isNegative, 3), after) : 0;
}

function unwrapDate(value: usize): usize {
  if (value == 0) return 0;
  if (byteAt(value) == QUOTE) {
    const last = nextStop(value + 1);
    const wall = byteAt(last) == QUOTE ? readIso(value + 1, last) : NOT_A_TIME;
    if (wall == NOT_A_TIME) return 0;
    return appendInstant(wall - <i64>(offset == NO_OFFSET ? 0 : offset) * MICROS_IN_A_SECOND, last + 1);
  }
  const long = valueOfFirstKey(value, '"$numberLong"');
  const end: usize = long != 0 ? skipQuotedNumber(long) : readNumber(value);
  if (end == 0) return 0;
  return long != 0 ? unwrapMillis(long + 1, end - 1, closeObject(end)) : unwrapMillis(value, end, end);
}

function unwrapCommon(start: usize, name: usize): usize {
  if (startsWith(name, "oid")) return unwrapText(valueOfFirstKey(start, '"$oid"'));
  if (startsWith(name, "date")) return unwrapDate(valueOfFirstKey(start, '"$date"'));
  if (startsWith(name, "numberInt")) return unwrapNumber(valueOfFirstKey(start, '"$numberInt"'));
  if (startsWith(name, "numberLong")) return unwrapNumber(valueOfFirstKey(start, '"$numberLong"'));
  if (startsWith(name, "numberDouble")) return unwrapNumber(valueOfFirstKey(start, '"$numberDouble"'));
  return unwrapNumber(valueOfFirstKey(start, '"$numberDecimal"'));
}

function unwrapValue(start: usize, depth: i32): usize {
  if (!opensContainer(byteAt(start))) return copyValue(start, 0);
  const key = skipSpace(start + 1);
  if (byteAt(start) != OPEN_OBJECT || load<u16>(key) != 0x2422) return unwrapContainer(start, depth);
  const drafted = draft.size;
  // A wrapper has up to two levels.
  let end: usize = depth < 2 ? 0 : unwrapCommon(start, key + 2);
  if (end != 0) return end;
  draft.size = drafted;
  if ((end = skipValue(start, depth)) == 0 || !spellWrapper(start, end)) return 0;
  draft.append(answerStart, answerEnd - answerStart);
  return end;
}

export function unwrapContainer(start: usize, depth: i32): usize {
  let at = openContainer(start, depth);
  while (at != 0 && !isClosed) at = nextItem(unwrapValue(at, depth - 1), closerOf(start));
  return at;
}
