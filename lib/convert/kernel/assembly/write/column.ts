import { Bytes, copyShort } from "../memory/bytes";
import { DEFINITION_BITS, REPETITION_BITS } from "./tape";

// A run is a pair of levels, and above them how often the pair repeats.
const COUNT_SHIFT: u32 = DEFINITION_BITS + REPETITION_BITS;
const ONE_MORE: u32 = 1 << COUNT_SHIFT;
const LEVELS_MASK: u32 = ONE_MORE - 1;

export function definitionOf(run: u32): u32 {
  return run & ((1 << DEFINITION_BITS) - 1);
}

export function repetitionOf(run: u32): u32 {
  return (run & LEVELS_MASK) >> DEFINITION_BITS;
}

export function lengthOf(run: u32): u32 {
  return run >> COUNT_SHIFT;
}

export const COLUMN_BYTES: usize = 32;

const CACHE_LINE: usize = 64;
const FETCHED_AT_ONCE: usize = 1024;

/** One leaf's part of an open row group. All zeros is an empty one. Its two buffers lie right behind its fields. */
@unmanaged
export class Column {
  openRun: u32;
  /** Up to this size, `values` has room and is likely to be in the processor's cache. */
  fetched: usize;

  get runs(): Bytes {
    return changetype<Bytes>(changetype<usize>(this) + 8);
  }

  /** In Parquet's plain encoding, except that a boolean takes a byte. */
  get values(): Bytes {
    return changetype<Bytes>(changetype<usize>(this) + 8 + offsetof<Bytes>());
  }

  addLevels(levels: u32): void {
    const run = this.openRun;
    if ((run & LEVELS_MASK) == levels && run < ~LEVELS_MASK) this.openRun = run + ONE_MORE;
    else {
      if (run >= ONE_MORE) store<u32>(this.runs.extend(4), run);
      this.openRun = levels + ONE_MORE;
    }
  }

  /** Adds values of 8 bytes that have the same levels. */
  addSeveral(levels: u32, start: usize, size: usize): void {
    this.closeRun();
    this.openRun = levels + ((<u32>size) >> 3) * ONE_MORE;
    copyShort(this.extend(size), start, size);
  }

  /** Makes room for `count` bytes of values, and returns where they go. */
  extend(count: usize): usize {
    const size = this.values.size;
    if (size + count >= this.fetched) this.fetchAhead(count);
    this.values.size = size + count;
    return this.values.start + size;
  }

  /**
   * Hundreds of columns are written in turn, which is more than the processor can follow. It would wait for memory at
   * each new cache line. Asked for many lines at once, it waits only once.
   */
  fetchAhead(count: usize): void {
    const values = this.values;
    const first = values.reserve(count);
    this.fetched = min(values.size + count + FETCHED_AT_ONCE, values.capacity);
    // By writing, because a fresh page that is read first has to be mapped twice.
    for (let at = first, end = values.start + this.fetched; at < end; at += CACHE_LINE) store<u8>(at, 0);
  }

  addText(start: usize, size: usize): void {
    const at = this.extend(4 + size);
    store<u32>(at, size);
    copyShort(at + 4, start, size);
  }

  /** Afterwards `runs` has all the levels. */
  closeRun(): void {
    if (this.openRun >= ONE_MORE) store<u32>(this.runs.extend(4), this.openRun);
    this.openRun = 0;
  }

  /** Gives a new column a null wherever a sibling shows that their struct, which has these levels, had a place. */
  addNullsLike(sibling: Column, definition: u32, repetition: u32): void {
    sibling.closeRun();
    for (let at = sibling.runs.start; at < sibling.runs.end; at += 4) {
      const run = load<u32>(at);
      if (repetitionOf(run) > repetition) continue;
      store<u32>(this.runs.extend(4), run - definitionOf(run) + min(definitionOf(run), definition));
    }
  }
}
