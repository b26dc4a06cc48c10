// Copies the brackets, commas and keys of an object or an array to the draft, while a rewriting does its values:
//
//   for (at = openContainer(start); at != 0 && !isClosed; at = nextItem(value(at), closer))
import { byteAt } from "../memory/bytes";
import { CLOSE_OBJECT, COMMA, skipColon, skipKey, skipSpace } from "../text/syntax";
import { draft } from "./rewrite";

/** The container has ended, and the position that was given is after it. */
export let isClosed = false;
/** The key of the value that comes next, with its quotes. */
export let keyStart: usize = 0;
export let keyEnd: usize = 0;

/** From the bracket or the comma at `before` to the start of the next value. */
function copyLead(before: usize, closer: u32): usize {
  let at = skipSpace(before + 1);
  if (closer == CLOSE_OBJECT) {
    keyStart = at;
    if ((keyEnd = skipKey(at)) == 0 || (at = skipColon(keyEnd)) == 0) return 0;
  }
  draft.append(before, at - before);
  isClosed = false;
  return at;
}

/** From the end of a value to the start of the next, or past the container. Zero stays zero. */
export function nextItem(valueEnd: usize, closer: u32): usize {
  if (valueEnd == 0) return 0;
  const at = skipSpace(valueEnd);
  if (byteAt(at) == COMMA) return copyLead(at, closer);
  draft.appendByte(closer);
  isClosed = true;
  return byteAt(at) == closer ? at + 1 : 0;
}

export function closerOf(start: usize): u32 {
  return byteAt(start) + 2;
}

export function openContainer(start: usize, depth: i32): usize {
  if (depth <= 0) return 0;
  if (byteAt(skipSpace(start + 1)) != closerOf(start)) return copyLead(start, closerOf(start));
  draft.appendByte(byteAt(start));
  return nextItem(start + 1, closerOf(start));
}
