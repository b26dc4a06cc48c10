// Where the kernel is unsure of one value, the host walks that value, and the kernel carries on with the answer.
import { UNFIT_FRACTION } from "../../../../schema/kind-numbers";
import { LEFT_NEW_FIELD, LEFT_REFUSED, NOT_ANSWERED, RESCUED } from "../../codes";
import { answer } from "../host";
import { answerStart } from "../memory/scratch";
import { NULL_WORD } from "../text/syntax";
import { areRowsVoid } from "../write/record";
import { origin } from "./columns";
import { countValue } from "./counts";
import { readMended } from "./mended";
import { Reader } from "./reader";
import { isLenient, leave } from "./run";

/** The host holds what its answers about this record came with: counts, rescued values and warnings. */
export let hasAsked = false;
/** A value rescued now would stand in `_rescued` before those that the walker puts first. */
let isOutOfOrder = false;

export function forgetAnswers(): void {
  hasAsked = isOutOfOrder = false;
}

export function setOutOfOrder(isSo: boolean): void {
  isOutOfOrder = isSo;
}

/**
 * Takes a valid value that the reader can't take by itself. It is JSON, or with `isContent` what a string holds.
 * `UNFIT_FRACTION` stands for a kind that isn't known. False if the record is one for the walker.
 */
export function askAbout(reader: Reader, kind: i32, start: usize, end: usize, repetition: u32, isContent: bool): bool {
  if (isLenient(reader) && (kind != UNFIT_FRACTION || reader.counts == 0)) {
    countValue(reader, kind);
    return true;
  }
  const reply = answer(reader.id, origin, start, end, isContent, !hasAsked);
  hasAsked = true;
  if (reply == NOT_ANSWERED || (reply == RESCUED && isOutOfOrder)) return leave(LEFT_REFUSED) != 0;
  const shape = reader.shape;
  const fits = shape ? readMended(shape, answerStart, repetition) != 0 : load<u32>(answerStart) == NULL_WORD;
  return fits || isLenient(reader) || areRowsVoid || leave(LEFT_NEW_FIELD) != 0;
}
