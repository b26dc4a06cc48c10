// Buffers, and runs of bytes.
import { capacityFor, lendBlock, returnBlock } from "./blocks";

/** A buffer that grows. All zeros is an empty one. */
@unmanaged
export class Bytes {
  start: usize = 0;
  size: usize = 0;
  capacity: usize = 0;

  get end(): usize {
    return this.start + this.size;
  }

  /** Makes room for `count` more bytes, and returns where they go. */
  reserve(count: usize): usize {
    if (this.size + count >= this.capacity) this.grow(this.size + count);
    return this.start + this.size;
  }

  /** As `reserve`, and counts them as written. */
  extend(count: usize): usize {
    const at = this.reserve(count);
    this.size += count;
    return at;
  }

  release(): void {
    if (this.capacity > 0) returnBlock(this.start, this.capacity);
    this.start = this.size = this.capacity = 0;
  }

  grow(needed: usize): void {
    const capacity = capacityFor(needed);
    const block = lendBlock(capacity);
    memory.copy(block, this.start, this.size);
    if (this.capacity > 0) returnBlock(this.start, this.capacity);
    this.start = block;
    this.capacity = capacity;
  }

  append(start: usize, size: usize): void {
    copyShort(this.extend(size), start, size);
  }

  appendByte(byte: u32): void {
    store<u8>(this.extend(1), byte);
  }

  /** Replaces its content, and puts a zero byte after it. */
  hold(start: usize, size: usize): void {
    this.size = 0;
    memory.copy(this.extend(size), start, size);
    store<u8>(this.end, 0);
  }
}

/** For a buffer in an inner loop, at an address from `memory.data`, which the compiler knows. */
export function clearBytes(bytes: Bytes): void {
  bytes.start = bytes.size = bytes.capacity = 0;
}

export function byteAt(at: usize): u32 {
  return load<u8>(at);
}

/** For short runs, where `memory.copy` costs more than the copying. It may write 32 bytes too many. */
export function copyShort(to: usize, from: usize, size: usize): void {
  let done: usize = 0;
  do {
    v128.store(to + done, v128.load(from + done));
    v128.store(to + done, v128.load(from + done, 16), 16);
    done += 32;
  } while (done < size);
}

/** A bit for each of 16 bytes that is `wanted`. */
export function where(bytes: v128, wanted: u32): i32 {
  return i8x16.bitmask(i8x16.eq(bytes, i8x16.splat(<i8>wanted)));
}

/** A bit for each of 16 bytes that differ, and all bits above those. */
function differences(left: usize, right: usize): i32 {
  return ~i8x16.bitmask(i8x16.eq(v128.load(left), v128.load(right)));
}

/** How many bytes at the start of two runs are equal. It is `size` or more if they all are. */
export function sharedPrefix(left: usize, right: usize, size: usize): usize {
  let done: usize = 0;
  let equal: usize;
  do {
    equal = ctz(differences(left + done, right + done));
    done += equal;
  } while (equal == 16 && done < size);
  return done;
}

export function areEqual(left: usize, right: usize, size: usize): bool {
  if (size <= 16) return (differences(left, right) & ((1 << (<i32>size)) - 1)) == 0;
  for (let done: usize = 0; done + 16 < size; done += 16) if (<u16>differences(left + done, right + done)) return false;
  return <u16>differences(left + size - 16, right + size - 16) == 0;
}

const GOLDEN_RATIO: u64 = 0x9e3779b97f4a7c15;

export function hashOf(start: usize, size: usize, seed: u64): u32 {
  let hash = seed;
  let at = start;
  let left = size;
  for (; left >= 8; left -= 8, at += 8) {
    hash = (hash ^ load<u64>(at)) * GOLDEN_RATIO;
    hash ^= hash >> 32;
  }
  const tail = load<u64>(at) & (((<u64>1) << (<u64>left * 8)) - 1);
  return <u32>(((hash ^ tail) * GOLDEN_RATIO) >> 47);
}
