import { areEqual, Bytes, copyShort, hashOf } from "../memory/bytes";

const MOST_ENTRIES: u32 = 1 << 15;
const MOST_BYTES: usize = 1 << 20;
/** If nearly all of the first values differ, the rest aren't tried. */
const TRIAL_VALUES: u32 = 2048;
const MOST_ENTRIES_AFTER_TRIAL: u32 = 1900;
/** Values that were made to collide would otherwise take quadratic time. */
const MOST_PROBES = 100;

/** The distinct values in plain encoding, and for each value its 16-bit index among them. */
export const dictionary = new Bytes();
export const indexes = new Bytes();
export let dictionaryEntries: u32 = 0;

/** Each holds an index plus one, or zero. */
const slots = new Bytes();
const offsets = new Bytes();

export function plainSize(at: usize, width: usize): usize {
  return width != 0 ? width : 4 + load<u32>(at);
}

/** Returns false if too many of the values differ. */
export function fillDictionary(values: Bytes, count: u32, width: usize): bool {
  const slotCount = (<u32>4) << (31 - clz(min(count, MOST_ENTRIES)));
  dictionary.size = indexes.size = slots.size = offsets.size = 0;
  const table = slots.extend(slotCount * 2);
  memory.fill(table, 0, slotCount * 2);
  const starts = offsets.extend(min(count, MOST_ENTRIES) * 4);
  const chosen = indexes.extend(count * 2);
  const distinct = dictionary.reserve(min(values.size, MOST_BYTES));
  let entries: u32 = 0;
  let entry: u32 = 0;
  let previous: usize = 0;
  let at = values.start;
  for (let done: u32 = 0; done < count; done++) {
    const size = plainSize(at, width);
    if (done == TRIAL_VALUES && entries > MOST_ENTRIES_AFTER_TRIAL) return false;
    // Comparing a long text with the one before costs less than hashing it.
    if (size <= 32 || previous == 0 || !areEqual(at, previous, size)) {
      let slot = hashOf(at, size, 0) & (slotCount - 1);
      for (let probes = 0; (entry = load<u16>(table + slot * 2)) != 0; slot = (slot + 1) & (slotCount - 1)) {
        if (areEqual(at, distinct + load<u32>(starts + (entry - 1) * 4), size)) break;
        if (++probes > MOST_PROBES) return false;
      }
      if (entry == 0) {
        if (entries == MOST_ENTRIES || dictionary.size + size > MOST_BYTES) return false;
        store<u32>(starts + entries * 4, dictionary.size);
        copyShort(dictionary.end, at, size);
        dictionary.size += size;
        entry = ++entries;
        store<u16>(table + slot * 2, entry);
      }
    }
    store<u16>(chosen + done * 2, entry - 1);
    previous = at;
    at += size;
  }
  dictionaryEntries = entries;
  return true;
}

/** Returns false if the values are better left plain. */
export function buildDictionary(values: Bytes, count: u32, width: usize): bool {
  if (!fillDictionary(values, count, width)) return false;
  return dictionary.size + count * (dictionaryEntries > 256 ? 2 : 1) < values.size;
}
