// One hash table for all that is found by its bytes: keys, names and routes. An owner keeps each set apart.
import { zeroed } from "./blocks";
import { areEqual, hashOf } from "./bytes";

const BUCKETS: u32 = 1 << 15;
const buckets = zeroed(BUCKETS * sizeof<usize>());

@unmanaged
class Item {
  next: Item | null = null;
  owner: usize = 0;
  text: usize = 0;
  size: usize = 0;
  value: usize = 0;
}

function bucketOf(owner: usize, text: usize, size: usize): usize {
  return buckets + (hashOf(text, size, (<u64>owner) << 29) & (BUCKETS - 1)) * sizeof<usize>();
}

/** Zero if there is no such item. */
export function lookUp(owner: usize, text: usize, size: usize): usize {
  for (let item = load<Item | null>(bucketOf(owner, text, size)); item; item = item!.next) {
    if (item.owner == owner && item.size == size && areEqual(item.text, text, size)) return item.value;
  }
  return 0;
}

/** Returns the table's own copy of the text. */
export function enter(owner: usize, text: usize, size: usize, value: usize): usize {
  const bucket = bucketOf(owner, text, size);
  const item = new Item();
  item.next = load<Item | null>(bucket);
  item.owner = owner;
  item.text = zeroed(size);
  item.size = size;
  item.value = value;
  memory.copy(item.text, text, size);
  store<Item>(bucket, item);
  return item.text;
}
