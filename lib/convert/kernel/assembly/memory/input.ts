// The text being read. A zero byte follows it, which no token can hold, so the parsers check no bounds.
import { Bytes } from "./bytes";

/** Holds the current record's strings that had to be decoded. Decoding never lengthens a text. */
export const decoded = new Bytes();

const lines = new Bytes();
const single = new Bytes();

function roomIn(buffer: Bytes, size: usize): usize {
  store<u8>(buffer.reserve(size + 1) + size, 0);
  decoded.size = 0;
  decoded.reserve(size);
  return buffer.start;
}

/** Where the host puts raw lines. They stay there while single records are mended. */
export function roomForLines(size: usize): usize {
  return roomIn(lines, size);
}

/** Where the host puts one mended record, or a name. */
export function roomForText(size: usize): usize {
  return roomIn(single, size);
}
