/** No value of a chunk lies outside these. They hold bytes as Latin-1, which is cheaper to keep than a buffer. */
export interface Bounds {
  least: string;
  greatest: string;
  areExact: boolean;
}

export const LONGEST_BOUND = 256;

function textPrefix(text: Buffer): Buffer {
  let end = LONGEST_BOUND;
  while ((text[end]! & 0xc0) === 0x80) end--;
  return text.subarray(0, end);
}

/** A short text that sorts after all that start as this one does. */
function textAbove(text: Buffer): Buffer | undefined {
  const points = [...textPrefix(text).toString()].map((character) => character.codePointAt(0)!);
  const last = points.findLastIndex((point) => point !== 0xd7ff && point !== 0x10ffff);
  return last < 0 ? undefined : Buffer.from(String.fromCodePoint(...points.slice(0, last), points[last]! + 1));
}

function bytesAbove(bytes: Buffer): Buffer | undefined {
  const last = bytes.subarray(0, LONGEST_BOUND).findLastIndex((byte) => byte !== 0xff);
  return last < 0 ? undefined : Buffer.from([...bytes.subarray(0, last), bytes[last]! + 1]);
}

/** Long values are cut, outwards, so that a footer stays small. */
export function boundsOf(least: Buffer, greatest: Buffer, isText: boolean): Bounds | undefined {
  const low = least.length <= LONGEST_BOUND ? least : isText ? textPrefix(least) : least.subarray(0, LONGEST_BOUND);
  const high = greatest.length <= LONGEST_BOUND ? greatest : isText ? textAbove(greatest) : bytesAbove(greatest);
  const areExact = low === least && high === greatest;
  return high && { least: low.toString("latin1"), greatest: high.toString("latin1"), areExact };
}
