// Texts that the current record needs until it is in its columns: decoded strings, and the host's answers. The tape
// points at them, so none may move. When a block is full, a larger one takes over.
import { capacityFor, lendBlock, returnBlock } from "./blocks";
import { Bytes, copyShort } from "./bytes";

const FIRST_CAPACITY: usize = 1 << 16;

let capacity = FIRST_CAPACITY;
let block = lendBlock(capacity);
let free = block;
/** The address and the capacity of each earlier block that is still in use. */
const retired = new Bytes();

export function scratchLimit(): usize {
  return block + capacity;
}

/** Starts on a block that is larger than the present one, and than `size`. */
export function renewScratch(size: usize): void {
  const entry = retired.extend(8);
  store<usize>(entry, block);
  store<usize>(entry, capacity, 4);
  capacity = capacityFor(max(size, capacity));
  free = block = lendBlock(capacity);
}

/** Where `size` bytes and a zero can be written. They are kept only by `keepScratch`. */
export function scratchFor(size: usize): usize {
  if (free + size >= scratchLimit()) renewScratch(size);
  return free;
}

/** Keeps what was written up to `end`, and puts a zero after it. */
export function keepScratch(end: usize): void {
  assert(end >= free && end < scratchLimit(), "a text outgrew its room");
  store<u8>(end, 0);
  free = end + 1;
}

export function copyToScratch(start: usize, end: usize): usize {
  const copy = scratchFor(end - start);
  copyShort(copy, start, end - start);
  keepScratch(copy + end - start);
  return copy;
}

function returnRetired(): void {
  for (let at = retired.start; at < retired.end; at += 8) returnBlock(load<usize>(at), load<usize>(at, 4));
  retired.size = 0;
}

export function clearScratch(): void {
  if (retired.size > 0) returnRetired();
  free = block;
}

/** The text that the host gave last. */
export let answerStart: usize = 0;
export let answerEnd: usize = 0;

/** Where the host puts a text that the kernel has asked for. */
export function roomForAnswer(size: usize): usize {
  answerStart = scratchFor(size);
  answerEnd = answerStart + size;
  keepScratch(answerEnd);
  return answerStart;
}
