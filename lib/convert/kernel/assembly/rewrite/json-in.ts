// Puts the JSON that some strings hold in their place. The host says which keys lead to such a string: it gives each
// set of paths that go on an even number, zero for none, and adds one where a path ends.
import { stepInto } from "../host";
import { byteAt } from "../memory/bytes";
import { copyToScratch } from "../memory/scratch";
import { enter, lookUp } from "../memory/table";
import { QUOTE, readString, textEnd, textStart } from "../text/strings";
import { allowMarks, allowsMarks, OPEN_OBJECT, opensContainer, skipSpace } from "../text/syntax";
import { closerOf, isClosed, keyEnd, keyStart, nextItem, openContainer } from "./containers";
import { copyValue } from "./rewrite";

/** Records that use ids as keys would fill the table. */
const MOST_KEYS_KEPT = 10_000;

/** The paths at a record's top. */
let topPaths = 0;
let keysKept = 0;

export function setTopPaths(paths: i32): void {
  topPaths = paths;
}

function pathsBelow(paths: i32): i32 {
  // No address is as large, so this owner is no other's.
  const owner = (<usize>paths) | (1 << 31);
  const known = lookUp(owner, keyStart, keyEnd - keyStart);
  if (known != 0) return <i32>known - 1;
  const below = stepInto(paths, keyStart, keyEnd);
  if (keysKept++ < MOST_KEYS_KEPT) enter(owner, keyStart, keyEnd - keyStart, below + 1);
  return below;
}

/** A string that isn't JSON is rescued, which is left to the walker. */
function parseString(start: usize, paths: i32, depth: i32): usize {
  const end = readString(start);
  if (end == 0) return 0;
  const size = textEnd - textStart;
  const text = textStart == start + 1 ? copyToScratch(textStart, textEnd) : textStart;
  const didAllowMarks = allowsMarks;
  allowMarks(false);
  const stop = parseValue(skipSpace(text), paths & ~1, depth);
  allowMarks(didAllowMarks);
  return stop != 0 && skipSpace(stop) == text + size ? end : 0;
}

/** Appends to the draft. Returns the value's end, or zero. */
function parseValue(start: usize, paths: i32, depth: i32): usize {
  const first = byteAt(start);
  if (first == QUOTE && paths & 1) return parseString(start, paths, depth);
  if (paths == 0 || !opensContainer(first)) return copyValue(start, depth);
  let at = openContainer(start, depth);
  while (at != 0 && !isClosed) {
    at = nextItem(parseValue(at, first == OPEN_OBJECT ? pathsBelow(paths & ~1) : paths, depth - 1), closerOf(start));
  }
  return at;
}

export function parseStrings(start: usize, depth: i32): usize {
  return parseValue(start, topPaths, depth);
}
