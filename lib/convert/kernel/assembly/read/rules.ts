// The host judges a column's rules. Asking it is dear, so its answers are kept where they settle later values too.
import { HAS_ONLY_BOUNDS } from "../../codes";
import { meetsRules } from "../host";
import { Reader } from "./reader";
import { enter, lookUp } from "../memory/table";

const MOST_TEXTS_KEPT = 500;
const LONGEST_TEXT_KEPT: usize = 64;

export function textMeetsRules(reader: Reader, kind: i32, start: usize, end: usize): bool {
  // The reader's own address is the owner of its keys.
  const owner = changetype<usize>(reader) + 1;
  const isShort = end - start <= LONGEST_TEXT_KEPT;
  if (isShort && lookUp(owner, start, end - start) != 0) return true;
  if (!meetsRules(reader.ruledColumn, kind, start, end)) return false;
  if (isShort && reader.textsKept < MOST_TEXTS_KEPT) {
    reader.textsKept++;
    enter(owner, start, end - start, owner);
  }
  return true;
}

/** Rounding keeps order, so a double strictly between two that met the bounds stands for a number that does. */
export function numberMeetsRules(reader: Reader, kind: i32, start: usize, end: usize, value: f64): bool {
  if (value > reader.leastPassed && value < reader.greatestPassed) return true;
  if (!meetsRules(reader.ruledColumn, kind, start, end)) return false;
  if (reader.flags & HAS_ONLY_BOUNDS) {
    reader.leastPassed = min(reader.leastPassed, value);
    reader.greatestPassed = max(reader.greatestPassed, value);
  }
  return true;
}
