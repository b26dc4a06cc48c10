// The fields that each record gets from the folders of its file.
import { LEFT_REPEATED_FIELD } from "../../codes";
import { areEqual, Bytes } from "../memory/bytes";
import { skipString } from "../text/strings";
import { skipSpace, skipValue } from "../text/syntax";
import { setOutOfOrder } from "./ask";
import { readMembers } from "./json";
import { nextObject } from "./keys";
import { forgetOpenMaps } from "./maps";
import { Reader } from "./reader";
import { leave } from "./run";

/** An object of JSON without white space, whose values are strings or null. Empty if there are none. */
const folders = new Bytes();
let top: Reader | null = null;

export function setFolders(json: usize, size: usize): void {
  folders.hold(json, size);
}

/** Starts on the fields of a record. Returns the number of its object, or zero if it is one for the walker. */
export function openFields(reader: Reader): u64 {
  const object = nextObject();
  top = null;
  forgetOpenMaps();
  if (folders.size == 0) return object;
  setOutOfOrder(true);
  const end = readMembers(reader, folders.start, 0, object);
  setOutOfOrder(false);
  top = reader;
  return end == 0 ? 0 : object;
}

/** For a member whose field its object has had already. Returns its end if it just repeats a folder's, or else zero. */
export function repeatsFolder(parent: Reader, start: usize, value: usize): usize {
  if (parent != top) return leave(LEFT_REPEATED_FIELD);
  const key = skipSpace(start);
  for (let at = folders.start + 1; at < folders.end;) {
    const own = skipString(at) + 1;
    const end = skipValue(own, 0);
    if (areEqual(key, at, own - 1 - at) && areEqual(value, own, end - own)) return value + end - own;
    at = end + 1;
  }
  return leave(LEFT_REPEATED_FIELD);
}
