import { FileError } from "../../errors";

export function damaged(cause: string): FileError {
  return new FileError(`The Avro data is damaged (${cause}). Replace the file with a whole copy.`);
}

/** The bytes end inside a value. Between blocks that only means that more must be read. */
export class EndOfBytes extends Error {}

/** Reads Avro's primitive encodings from a buffer. */
export class PackedInput {
  position = 0;

  constructor(readonly bytes: Buffer) {}

  /** Passes over some bytes, and returns where they start. */
  take(size: number): number {
    const start = this.position;
    if (size < 0) throw damaged("a length is negative");
    if (size > this.bytes.length - start) throw new EndOfBytes();
    this.position += size;
    return start;
  }

  slice(size: number): Buffer {
    return this.bytes.subarray(this.take(size), this.position);
  }

  /** A bigint only where a number might round. */
  long(): number | bigint {
    const start = this.position;
    let zigzag = 0;
    for (let scale = 1; scale < 2 ** 49; scale *= 128) {
      const byte = this.bytes[this.take(1)]!;
      zigzag += (byte & 0x7f) * scale;
      if (byte < 0x80) return zigzag % 2 === 0 ? zigzag / 2 : -(zigzag + 1) / 2;
    }
    this.position = start;
    let wide = 0n;
    for (let shift = 0n; shift < 64n; shift += 7n) {
      const byte = this.bytes[this.take(1)]!;
      wide |= BigInt(byte & 0x7f) << shift;
      if (byte < 0x80 && wide >> 64n === 0n) return (wide >> 1n) ^ -(wide & 1n);
    }
    throw damaged("an integer has more than 64 bits");
  }

  /** A length, a count or an index. */
  size(): number {
    return Number(this.long());
  }

  /** The number of items in the next block of an array or a map. */
  itemCount(): number {
    const count = this.size();
    if (count < 0) this.long();
    return Math.abs(count);
  }
}
