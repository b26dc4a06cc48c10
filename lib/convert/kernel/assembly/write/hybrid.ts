// Parquet's hybrid of run lengths and bit packing, for numbers of up to 16 bits.

const GROUP_BYTES: usize = 16;
/** This many groups keep a packed run's header to one byte. */
const MOST_GROUPS: u32 = 63;

export function bitsFor(largest: u32): u32 {
  return 32 - clz(largest);
}

/** The most that `count` numbers can take. */
export function hybridRoom(count: usize): usize {
  return count * 3 + 32;
}

function isAll(at: usize, value: u16): bool {
  return i16x8.all_true(i16x8.eq(v128.load(at), i16x8.splat(value)));
}

/** Whether the next two groups of eight hold one number. A shorter run is cheaper packed. */
function startsRun(at: usize, end: usize): bool {
  const value = load<u16>(at);
  return at + 2 * GROUP_BYTES <= end && isAll(at, value) && isAll(at + GROUP_BYTES, value);
}

function packFour(numbers: u64, bits: u64): u64 {
  const pairs = (numbers & 0x0000ffff0000ffff) | (((numbers >> 16) & 0x0000ffff0000ffff) << bits);
  return (pairs & 0xffffffff) | ((pairs >> 32) << (bits * 2));
}

/** Of four numbers, those before `end`. The rest are zero. */
function fourBefore(at: usize, end: usize): u64 {
  if (at + 8 <= end) return load<u64>(at);
  return at >= end ? 0 : load<u64>(at) & ((u64(1) << (u64(end - at) * 8)) - 1);
}

function packGroup(to: usize, at: usize, end: usize, bits: u64): void {
  const low = packFour(fourBefore(at, end), bits);
  const high = packFour(fourBefore(at + 8, end), bits);
  store<u64>(to, bits == 16 ? low : low | (high << (bits * 4)));
  store<u64>(to + 8, high >> (64 - bits * 4));
}

/** Encodes the numbers from `start` to `end` in `bits` bits each, which is at least one. Returns where it stopped. */
export function writeHybrid(target: usize, start: usize, end: usize, bits: u32): usize {
  let to = target;
  let at = start;
  while (at < end) {
    if (startsRun(at, end)) {
      const value = load<u16>(at);
      const runStart = at;
      while (at + GROUP_BYTES <= end && isAll(at, value)) at += GROUP_BYTES;
      while (at < end && load<u16>(at) == value) at += 2;
      // The header is twice the count, as a varint.
      let header = at - runStart;
      for (; header >= 0x80; header >>= 7) store<u8>(to++, header | 0x80);
      store<u8>(to++, header);
      store<u16>(to, value);
      to += (bits + 7) >> 3;
      continue;
    }
    const header = to++;
    let groups: u32 = 0;
    do {
      packGroup(to, at, end, bits);
      to += bits;
      at += GROUP_BYTES;
    } while (++groups < MOST_GROUPS && at < end && !startsRun(at, end));
    store<u8>(header, groups * 2 + 1);
  }
  return to;
}
