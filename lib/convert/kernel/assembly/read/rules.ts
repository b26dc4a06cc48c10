// The host judges a column's rules. Asking it is dear, so it gives the limits within which they surely hold, and the
// texts that it has passed are kept.
import { IS_REQUIRED } from "../../codes";
import { meetsRules } from "../host";
import { byteAt } from "../memory/bytes";
import { enter, lookUp } from "../memory/table";
import { countCharacters } from "../text/utf8";
import { OWNS_PASSED_TEXTS, Reader } from "./reader";

const MOST_TEXTS_KEPT = 500;
const LONGEST_TEXT_KEPT: usize = 64;

/** `measure` is a number's value, a time's milliseconds, or a length. */
export function isWithinLimits(reader: Reader, measure: f64): bool {
  return measure > reader.above && measure < reader.below;
}

/** A text's length for the rules. NaN if it may be blank where that matters. */
export function measureText(reader: Reader, start: usize, end: usize): f64 {
  const mayBeBlank = start == end || byteAt(start) - 0x21 > 0x5d;
  return mayBeBlank && reader.flags & IS_REQUIRED ? NaN : <f64>countCharacters(start, end);
}

/** The text is a value as it is stored, if that is text, or else as it was written. */
export function passesRules(reader: Reader, kind: i32, start: usize, end: usize, measure: f64): bool {
  if (isWithinLimits(reader, measure)) return true;
  const owner = changetype<usize>(reader) + OWNS_PASSED_TEXTS;
  const isShort = end - start <= LONGEST_TEXT_KEPT;
  if (isShort && lookUp(owner, start, end - start) == <usize>kind) return true;
  if (!meetsRules(reader.id, kind, start, end)) return false;
  if (isShort && reader.textsKept < MOST_TEXTS_KEPT) {
    reader.textsKept++;
    enter(owner, start, end - start, kind);
  }
  return true;
}
