// The columns of the config: how a field fills one, and what becomes of a record that lacks it.
import {
  ABSENCE_FILTERS,
  ABSENCE_REFUSES,
  DEFAULT_IS_RAW,
  LEFT_REFUSED,
  LEFT_REPEATED_FIELD,
  NO_ORIGIN,
} from "../../codes";
import { zeroed } from "../memory/blocks";
import { root } from "../write/record";
import { claimColumn } from "../write/tape";
import { readValue } from "./json";
import { readMended } from "./mended";
import { Reader, shapeOf } from "./reader";
import { leave } from "./run";

/** A column for which it matters that a record has no value. */
@unmanaged
class Need {
  reader!: Reader;
  outcome: i32 = 0;
  /** The default, as JSON. */
  text: usize = 0;
  next: Need | null = null;
}

/** Those of the readers in use. */
let needs: Need | null = null;
let mayFilter = false;
/** The id of the key whose value is being read into a column. */
export let origin = NO_ORIGIN;

/** Returns the list, with one more at its front. */
export function addNeed(list: Need | null, reader: Reader, outcome: i32, text: usize, size: usize): Need {
  const need = new Need();
  need.reader = reader;
  need.outcome = outcome;
  need.text = zeroed(size + 1);
  need.next = list;
  memory.copy(need.text, text, size);
  return need;
}

export function useNeeds(list: Need | null): void {
  needs = list;
  mayFilter = false;
  for (let need = list; need; need = need!.next) mayFilter = mayFilter || need.outcome == ABSENCE_FILTERS;
}

export function absenceMayFilter(): bool {
  return mayFilter;
}

/** Notes that the record has a column's field. False if it has had one already: the walker chooses between them. */
export function meetColumn(reader: Reader): bool {
  const isFirst = reader.metIn != root.object;
  reader.metIn = root.object;
  return isFirst || leave(LEFT_REPEATED_FIELD) != 0;
}

/** Before the value that a column gets is read. */
export function fillColumn(reader: Reader, keyId: i32): void {
  const shape = reader.shape;
  reader.filledIn = root.object;
  origin = keyId;
  if (shape) claimColumn(shape);
}

export function isFilteredByAbsence(): bool {
  for (let need = mayFilter ? needs : null; need; need = need!.next) {
    if (need.outcome == ABSENCE_FILTERS && need.reader.filledIn != root.object) return true;
  }
  return false;
}

function fillAbsent(need: Need): bool {
  const reader = need.reader;
  if (need.outcome == ABSENCE_REFUSES) return leave(LEFT_REFUSED) != 0;
  fillColumn(reader, NO_ORIGIN);
  if (need.outcome == DEFAULT_IS_RAW) return readValue(reader, need.text, 0) != 0;
  return reader.shape != null && readMended(shapeOf(reader), need.text, 0) != 0;
}

/** False if the record is refused for want of a value. */
export function fillAbsentColumns(): bool {
  for (let need = needs; need; need = need!.next) {
    if (need.reader.filledIn != root.object && !fillAbsent(need)) return false;
  }
  return true;
}
