// Maps. Only the walker knows what to do with a key that is repeated, so the kernel has to notice one.
import { OBJECT } from "../../../../schema/kind-numbers";
import { LEFT_NEW_FIELD, LEFT_REPEATED_FIELD } from "../../codes";
import { areEqual, byteAt, Bytes, hashOf } from "../memory/bytes";
import { QUOTE, readString, textEnd, textStart } from "../text/strings";
import { CLOSE_OBJECT, COMMA, skipColon, skipSpace } from "../text/syntax";
import { pushEmpty, pushValue, textValue } from "../write/tape";
import { countValue } from "./counts";
import { readValue } from "./json";
import { Reader, shapeOf } from "./reader";
import { leave } from "./run";

/** Up to this many keys are compared in pairs. */
const FEW_KEYS: usize = 8;
/** Keys that were made to collide would otherwise take quadratic time. */
const MOST_PROBES = 100;

/** The keys of the maps that are open, as values for the tape. */
const keys = new Bytes();
const slots = new Bytes();

function areSameText(left: u64, right: u64): bool {
  return left >> 32 == right >> 32 && areEqual(<usize>left, <usize>right, <usize>(left >> 32));
}

function areFewDistinct(first: usize): bool {
  for (let at = first + 8; at < keys.end; at += 8) {
    for (let other = first; other < at; other += 8) if (areSameText(load<u64>(at), load<u64>(other))) return false;
  }
  return true;
}

function areManyDistinct(first: usize, count: usize): bool {
  const slotCount = (<usize>4) << (31 - clz(count));
  slots.size = 0;
  const table = slots.extend(slotCount * 8);
  memory.fill(table, 0, slotCount * 8);
  for (let at = first; at < keys.end; at += 8) {
    const key = load<u64>(at);
    let slot = (<usize>hashOf(<usize>key, <usize>(key >> 32), 0)) & (slotCount - 1);
    for (let probes = 0; load<u64>(table + slot * 8) != 0; slot = (slot + 1) & (slotCount - 1)) {
      if (++probes > MOST_PROBES || areSameText(key, load<u64>(table + slot * 8))) return false;
    }
    store<u64>(table + slot * 8, key);
  }
  return true;
}

export function forgetOpenMaps(): void {
  keys.size = 0;
}

/** Returns what `closeMap` needs. */
export function openMap(): usize {
  return keys.size;
}

/** Before the entry's value is read. Returns its repetition level. */
export function addEntry(map: Reader, opened: usize, start: usize, end: usize, repetition: u32): u32 {
  const shape = shapeOf(map);
  const level = keys.size == opened ? repetition : shape.repetition + 1;
  const key = textValue(start, end);
  store<u64>(keys.extend(8), key);
  map.element!.step = key;
  pushValue(shape.firstChild!, level, key);
  return level;
}

/** False unless its keys are surely distinct. */
export function closeMap(map: Reader, opened: usize, repetition: u32): bool {
  const first = keys.start + opened;
  const count = (keys.size - opened) >> 3;
  const areDistinct = count <= FEW_KEYS ? areFewDistinct(first) : areManyDistinct(first, count);
  if (count == 0) pushEmpty(shapeOf(map), repetition);
  keys.size = opened;
  return areDistinct || leave(LEFT_REPEATED_FIELD) != 0;
}

/** Reads an object of JSON. Returns its end, or zero. */
export function readMap(map: Reader, kind: i32, start: usize, repetition: u32): usize {
  const element = map.element;
  if (!element) return leave(LEFT_NEW_FIELD);
  const opened = openMap();
  let at = kind == OBJECT ? start : skipSpace(start + 1);
  countValue(map, kind);
  while (kind == OBJECT && (at == start || byteAt(at) == COMMA)) {
    at = skipSpace(at + 1);
    if (byteAt(at) != QUOTE || (at = readString(at)) == 0 || (at = skipColon(at)) == 0) return 0;
    at = readValue(element, at, addEntry(map, opened, textStart, textEnd, repetition));
    if (at == 0) return 0;
    at = skipSpace(at);
  }
  return byteAt(at) == CLOSE_OBJECT && closeMap(map, opened, repetition) ? at + 1 : 0;
}
