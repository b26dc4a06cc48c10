// The keys that the kernel has been taught, and its guesses at which comes next.
import { LEFT_NEW_FIELD } from "../../codes";
import { zeroed } from "../memory/blocks";
import { copyShort } from "../memory/bytes";
import { enter, lookUp } from "../memory/table";
import { countLineBreaks, passed, skipColon, skipKey, skipSpace, SOME_LINE_BREAK } from "../text/syntax";
import { Reader } from "./reader";
import { leave } from "./run";

/** The white space that a lead may have besides its key. */
const ROOM_FOR_SPACE: usize = 48;
/** No UTF-8 has this byte. */
const NO_TEXT: u8 = 0xff;

/** One exact spelling of a key. Its lead lies right behind it. */
@unmanaged
export class Key {
  /** The key that followed this one last time. */
  next: Key;
  /** Holds `seenIn` for all spellings of the field. */
  keeper: Key;
  seenIn: u64;
  /** None if only columns take its value. */
  reader: Reader | null;
  /** Who else reads its value. */
  uses: Use | null;
  id: i32;
  size: usize;
  leadSize: usize;

  /** What stood last time between the comma before it and its value. One comparison then passes all that. */
  get lead(): usize {
    return changetype<usize>(this) + offsetof<Key>();
  }
}

@unmanaged
export class Use {
  reader!: Reader;
  next: Use | null = null;
}

/** Numbers the objects that are read. */
let objects: u64 = 0;
/** Some lead has a line break, so that a record may pass one unnoticed. */
export let leadsHaveBreaks = false;

export function nextObject(): u64 {
  return ++objects;
}

export function newKey(id: i32, size: usize): Key {
  const key = changetype<Key>(zeroed(offsetof<Key>() + size + ROOM_FOR_SPACE));
  key.next = key.keeper = key;
  key.id = id;
  key.size = size;
  key.leadSize = 1;
  store<u8>(key.lead, NO_TEXT);
  return key;
}

/** `text` has its quotes. `like` is another spelling of the same field. */
export function addKey(parent: Reader, text: usize, size: usize, id: i32, like: Key | null): Key {
  const key = newKey(id, size);
  enter(changetype<usize>(parent), text, size, changetype<usize>(key));
  if (like) key.keeper = like;
  return key;
}

export function addUse(key: Key, reader: Reader, isItsOwn: bool): void {
  if (isItsOwn) {
    key.reader = reader;
    return;
  }
  const use = new Use();
  use.reader = reader;
  use.next = key.uses;
  key.uses = use;
}

export function findKey(parent: Reader, text: usize, size: usize): Key | null {
  const key = changetype<Key | null>(lookUp(changetype<usize>(parent), text, size));
  if (!key) leave(LEFT_NEW_FIELD);
  return key;
}

/** Where the value of the key that `learnKey` gave last starts. */
export let afterKey: usize = 0;

/** Reads the key that follows the brace or the comma before `start`, and expects the same after `previous` next time. */
export function learnKey(parent: Reader, previous: Key, start: usize): Key | null {
  const text = skipSpace(start);
  const end = inline.always(skipKey(text));
  const key: Key | null = end == 0 ? null : findKey(parent, text, end - text);
  if (!key || (afterKey = inline.always(skipColon(end))) == 0) return null;
  previous.next = key;
  const size = afterKey - start;
  if (size > key.size + ROOM_FOR_SPACE) return key;
  copyShort(key.lead, start, size);
  key.leadSize = size;
  if (passed & SOME_LINE_BREAK && countLineBreaks(start, afterKey) > 0) leadsHaveBreaks = true;
  return key;
}

/** Notes that an object has this field. False if it has had it already. */
export function isFirstIn(key: Key, object: u64): bool {
  const keeper = key.keeper;
  const isFirst = keeper.seenIn != object;
  keeper.seenIn = object;
  return isFirst;
}
