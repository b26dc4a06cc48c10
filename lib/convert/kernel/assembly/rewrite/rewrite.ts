// Some records are written again before they are read: DynamoDB's and MongoDB's as plain JSON, and those of `json_in`
// with their strings parsed. Each rewriting follows the host's own, in lib/formats, and gives up on anything rare.
import { UNTAGS_DYNAMODB, UNWRAPS_MONGODB } from "../../codes";
import { byteAt, Bytes } from "../memory/bytes";
import { digitAt, MINUS } from "../text/numbers";
import { QUOTE } from "../text/strings";
import {
  allowMarks,
  CLOSE_OBJECT,
  COMMA,
  OPEN_OBJECT,
  skipColon,
  skipNumber,
  skipSpace,
  skipValue,
  SPACE,
} from "../text/syntax";
import { untagLine } from "./dynamodb";
import { parseStrings } from "./json-in";
import { unwrapContainer } from "./mongodb";

/** A mask of the rewritings in use. */
export let rewrites = 0;
/** An object of the wrapper's fields, which go before each record's own. Empty if there are none. */
export const parentFields = new Bytes();
const firstDraft = new Bytes();
const secondDraft = new Bytes();
/** Where a rewriting appends. */
export let draft = firstDraft;

export function setRewrites(mask: i32): void {
  rewrites = mask;
}

export function setParentFields(json: usize, size: usize): void {
  parentFields.hold(json, size);
}

/** The record that was rewritten last. */
export function rewritten(): usize {
  return draft.start;
}

function rewriteObject(rewriting: i32, start: usize, depth: i32): usize {
  if (rewriting == UNTAGS_DYNAMODB) return untagLine(start, depth);
  return rewriting == UNWRAPS_MONGODB ? unwrapContainer(start, depth) : parseStrings(start, depth);
}

/** Makes one object of the two in the draft, of which the second starts at `second`. */
function joinObjects(second: usize): void {
  const brace = draft.start + second;
  store<u8>(draft.end, 0);
  store<u8>(brace - 1, byteAt(skipSpace(brace + 1)) == CLOSE_OBJECT ? SPACE : COMMA);
  store<u8>(brace, SPACE);
}

/** Rewrites the object at `start`, which may have `depth` levels. Returns its end, or zero. */
export function rewriteRecord(start: usize, depth: i32): usize {
  const first = rewrites & -rewrites;
  draft = firstDraft;
  draft.size = 0;
  if (parentFields.size > 0 && rewriteObject(first, parentFields.start, depth) == 0) return 0;
  const second = draft.size;
  const end = rewriteObject(first, start, depth);
  if (end == 0) return 0;
  if (second > 0) joinObjects(second);
  store<u8>(draft.end, 0);
  if (rewrites == first) return end;
  draft = secondDraft;
  draft.size = 0;
  allowMarks(true);
  if (parseStrings(firstDraft.start, depth) == 0) return 0;
  store<u8>(draft.end, 0);
  return end;
}

/** Appends a value as it is. Returns its end, or zero. */
export function copyValue(start: usize, depth: i32): usize {
  const end = skipValue(start, depth);
  if (end != 0) draft.append(start, end - start);
  return end;
}

export function startsWith(start: usize, word: string): bool {
  for (let index = 0; index < word.length; index++) if (byteAt(start + index) != word.charCodeAt(index)) return false;
  return true;
}

/** If the object at `start` begins with this key, which has its quotes: the start of its value. Otherwise zero. */
export function valueOfFirstKey(start: usize, key: string): usize {
  const at = skipSpace(start + 1);
  return byteAt(start) == OPEN_OBJECT && startsWith(at, key) ? skipColon(at + key.length) : 0;
}

/** The end of an object whose last value ends at `valueEnd`. Zero if that is, or if the object goes on. */
export function closeObject(valueEnd: usize): usize {
  if (valueEnd == 0) return 0;
  const at = skipSpace(valueEnd);
  return byteAt(at) == CLOSE_OBJECT ? at + 1 : 0;
}

/** The end of a string that holds just a number of JSON, or zero. */
export function skipQuotedNumber(start: usize): usize {
  const end: usize =
    byteAt(start) == QUOTE && digitAt(start + 1 + usize(byteAt(start + 1) == MINUS)) <= 9
      ? inline.always(skipNumber(start + 1))
      : 0;
  return end != 0 && byteAt(end) == QUOTE ? end + 1 : 0;
}
