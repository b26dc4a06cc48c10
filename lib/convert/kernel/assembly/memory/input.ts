// The text being read. A zero byte follows it, which no token can hold, so the parsers check no bounds.
import { Bytes } from "./bytes";

/** Raw records, many at a time. */
export const input = new Bytes();
const single = new Bytes();

function roomIn(buffer: Bytes, size: usize): usize {
  buffer.size = 0;
  store<u8>(buffer.extend(size) + size, 0);
  return buffer.start;
}

/** Where the host puts raw records. They stay there while single ones are read. */
export function roomForInput(size: usize): usize {
  return roomIn(input, size);
}

/** Where the host puts one record, or a name. */
export function roomForText(size: usize): usize {
  return roomIn(single, size);
}
