// Parquet's hybrid of run lengths and bit packing.

export function bitsFor(largest: number): number {
  return 32 - Math.clz32(largest);
}

function unpackBits(view: DataView, start: number, bits: number, numbers: Int32Array, from: number, to: number): void {
  const mask = (1 << bits) - 1;
  const lastWord = view.byteLength - 4;
  for (let index = from, bit = 0; index < to; index++, bit += bits) {
    const at = start + (bit >>> 3);
    let word = at <= lastWord ? view.getInt32(at, true) : 0;
    if (at > lastWord)
      for (let byte = view.byteLength - 1; byte >= at; byte--) word = (word << 8) | view.getUint8(byte);
    numbers[index] = (word >>> (bit & 7)) & mask;
  }
}

/** Reads `count` numbers of up to 24 bits. Throws `RangeError` if the bytes are too few. */
export function readHybrid(bytes: Buffer, bits: number, count: number): Int32Array {
  if (bits > 24) throw new RangeError(`numbers of ${bits} bits are not read`);
  const numbers = new Int32Array(count);
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  for (let at = 0, done = 0; done < count;) {
    let header = 0;
    for (let shift = 0, byte = 0x80; byte >= 0x80; shift += 7) header |= ((byte = view.getUint8(at++)) & 0x7f) << shift;
    const isPacked = (header & 1) === 1;
    const end = Math.min(count, done + (header >>> 1) * (isPacked ? 8 : 1));
    const size = Math.ceil((isPacked ? (end - done) * bits : bits) / 8);
    if (at + size > bytes.length) throw new RangeError("the numbers end too early");
    if (isPacked) unpackBits(view, at, bits, numbers, done, end);
    else if (size > 0) numbers.fill(bytes.readUIntLE(at, size), done, end);
    at += size;
    done = end;
  }
  return numbers;
}
