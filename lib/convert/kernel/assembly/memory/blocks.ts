// Memory. Every block ends with spare bytes, so that a loop over vectors may run past what it needs. In the build with
// assertions a guard follows those, which nothing may write to.
import { MOST_PAGES } from "../../codes";
import { runOutOfMemory } from "../host";

const SPARE_BYTES: usize = 64;
const GUARD: u64 = 0x5afe5afe5afe5afe;
const GUARD_BYTES: usize = ASC_NO_ASSERT ? 0 : 16;
const LARGEST_BLOCK: usize = 1 << 30;
const SMALLEST_BLOCK_BITS: usize = 5;
/** Kept for small objects, so that it is always a block that finds the memory full. */
const RESERVE_BYTES: u64 = 1 << 26;

/** Each guard is followed by the address of the one before. */
let lastGuard: usize = 0;
let highest: usize = 0;

function allocate(size: usize): usize {
  if (<u64>highest + size + RESERVE_BYTES > (<u64>MOST_PAGES) << 16) runOutOfMemory();
  const block = heap.alloc(size + SPARE_BYTES + GUARD_BYTES);
  highest = block + size;
  if (!ASC_NO_ASSERT) {
    store<u64>(highest + SPARE_BYTES, GUARD);
    store<usize>(highest + SPARE_BYTES, lastGuard, 8);
    lastGuard = highest + SPARE_BYTES;
  }
  return block;
}

export function checkGuards(): void {
  for (let guard = lastGuard; guard != 0; guard = load<usize>(guard, 8)) {
    assert(load<u64>(guard) == GUARD, "a guard was overwritten");
  }
}

/** A block that is never given back. */
export function zeroed(size: usize): usize {
  const block = allocate(size);
  memory.fill(block, 0, size);
  return block;
}

/** For each power of two, a chain of blocks that can be used again. The runtime itself frees nothing. */
const freeBlocks = zeroed(32 * sizeof<usize>());
let lent: usize = 0;

export function bytesInUse(): usize {
  return lent;
}

/** The least capacity that is more than `size`. */
export function capacityFor(size: usize): usize {
  if (size >= LARGEST_BLOCK) runOutOfMemory();
  return (<usize>1) << max<usize>(32 - clz(size), SMALLEST_BLOCK_BITS);
}

export function lendBlock(capacity: usize): usize {
  const chain = freeBlocks + ctz(capacity) * sizeof<usize>();
  const block = load<usize>(chain);
  lent += capacity;
  if (block == 0) return allocate(capacity);
  store<usize>(chain, load<usize>(block));
  return block;
}

export function returnBlock(block: usize, capacity: usize): void {
  const chain = freeBlocks + ctz(capacity) * sizeof<usize>();
  store<usize>(block, load<usize>(chain));
  store<usize>(chain, block);
  lent -= capacity;
}
