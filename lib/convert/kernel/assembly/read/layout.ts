// How packed records are laid out, and a cursor over their bytes. Those come from a file, so every read is checked.
import { PACKED_UNION } from "../../../../formats/packed/codes";
import { zeroed } from "../memory/blocks";
import { byteAt, Bytes } from "../memory/bytes";
import { input } from "../memory/input";
import { asciiEnd, isUtf8 } from "../text/utf8";
import { Key } from "./keys";
import { Reader } from "./reader";
import { isWithinLimit } from "./run";

/** No number, time, or name of a constant takes more as JSON. */
export const JSON_BYTES_OF_A_SCALAR: usize = 48;

/** One type in the schema of a file. */
@unmanaged
export class Layout {
  id: i32 = 0;
  encoding: i32 = 0;
  meaning: i32 = 0;
  /** The digits after the point of a decimal, or of a time's second. */
  places: i32 = 0;
  /** The bytes of a fixed value. */
  size: usize = 0;
  /** The addresses of its members: a record's fields, a union's branches, an enum's symbols, or what a list holds. */
  members: Bytes = new Bytes();
}

@unmanaged
export class Member {
  layout: Layout | null = null;
  /** A field's key with its quotes, or a symbol without. */
  text: usize = 0;
  size: usize = 0;
  /** The key that the text was last found to be, and where. */
  key: Key | null = null;
  parent: Reader | null = null;
}

export function addLayout(id: i32, encoding: i32, meaning: i32, places: i32, size: usize): Layout {
  const layout = new Layout();
  layout.id = id;
  layout.encoding = encoding;
  layout.meaning = meaning;
  layout.places = places;
  layout.size = size;
  return layout;
}

export function addMember(parent: Layout, layout: Layout | null, text: usize, size: usize): void {
  const member = new Member();
  member.layout = layout;
  member.text = zeroed(size);
  member.size = size;
  memory.copy(member.text, text, size);
  store<Member>(parent.members.extend(4), member);
}

export function innerLayout(list: Layout): Layout {
  return load<Member>(list.members.start).layout!;
}

export let cursor: usize = 0;
let limit: usize = 0;
/** The bytes ended inside a value, or make no sense, or the record may be too long. Nothing read since means anything. */
export let isUnsound = false;
/** At least the bytes that the record would take as JSON so far. The limit on size is on that. */
let weight: u64 = 0;

export function openCursor(start: usize): void {
  cursor = start;
  limit = input.end;
  isUnsound = false;
  weight = 0;
}

export function moveCursor(to: usize): void {
  cursor = to;
}

export function addWeight(bytes: u64): void {
  weight += bytes;
}

/** Also false once the record may be too long. */
export function isSound(): bool {
  return !isUnsound && weight >> 31 == 0 && isWithinLimit(<usize>weight);
}

/** Passes some bytes, and returns where they start. */
export function takeBytes(size: u64): usize {
  const start = cursor;
  if (size > <u64>(limit - start)) isUnsound = true;
  else cursor += <usize>size;
  return start;
}

function readLongVarint(): u64 {
  let bits: u64 = 0;
  for (let shift: u64 = 0; shift < 64 && cursor < limit; shift += 7) {
    const byte = <u64>byteAt(cursor++);
    bits |= (byte & 0x7f) << shift;
    if (byte < (shift == 63 ? 2 : 0x80)) return bits;
  }
  isUnsound = true;
  return 0;
}

export function readVarint(): i64 {
  const bits = byteAt(cursor) < 0x80 && cursor < limit ? <u64>byteAt(cursor++) : readLongVarint();
  return (<i64>(bits >> 1)) ^ -(<i64>(bits & 1));
}

/** Passes a string, checks it, and returns where it starts. */
export function takeString(): usize {
  const start = takeBytes(readVarint());
  weight += <u64>(cursor - start) * 6;
  if (asciiEnd(start, cursor) < cursor && !isUtf8(start, cursor)) isUnsound = true;
  return start;
}

/** The number of items in the next block of an array or a map. */
export function readItemCount(): i64 {
  const count = readVarint();
  if (count < 0) readVarint();
  if (count == i64.MIN_VALUE) isUnsound = true;
  return abs(count);
}

/** Reads the index of a union's branch or an enum's symbol. */
export function chooseMember(layout: Layout): Member | null {
  const index = <u64>readVarint();
  return index < <u64>(layout.members.size >> 2) ? load<Member>(layout.members.start + <usize>index * 4) : null;
}

/** The type of the value at the cursor, past the indexes of any unions. */
export function chooseBranch(layout: Layout): Layout | null {
  let chosen: Layout | null = layout;
  while (chosen && chosen.encoding == PACKED_UNION && !isUnsound) {
    const branch = chooseMember(chosen);
    chosen = branch ? branch.layout : null;
  }
  return isUnsound ? null : chosen;
}
