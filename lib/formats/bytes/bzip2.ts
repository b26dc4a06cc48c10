import { Output } from "../output";
import { type ByteReader, damaged } from "./byte-reader";

/** More than a block of 900 kB can take when it doesn't compress at all. */
const LONGEST_BLOCK = 2 ** 21;

export function isBzip2(head: Buffer): boolean {
  // eslint-disable-next-line no-control-regex
  return /^BZh[1-9](1AY&SY|\x17rE8P)/.test(head.toString("latin1", 0, 10));
}

class Bits {
  bytes: Buffer = Buffer.alloc(0);
  position = 0;

  /** Null moves on to the next whole byte. */
  readonly read = (count: number | null): number => {
    if (count === null) return (this.position = (this.position + 7) & ~7);
    if (count > 24) return (this.read(16) << (count - 16)) | this.read(count - 16);
    const { bytes, position } = this;
    if ((this.position += count) > bytes.length * 8) throw damaged("bzip2", "it ends too early");
    const at = position >> 3;
    const word = (bytes[at]! << 24) | (bytes[at + 1]! << 16) | (bytes[at + 2]! << 8) | bytes[at + 3]!;
    return (word << (position & 7)) >>> (32 - count);
  };
}

/** The package's own stream unpacks all that it holds at once, which may be gigabytes. So it is given a block at a time. */
export async function* bzip2Chunks(input: ByteReader): AsyncGenerator<Buffer> {
  const { default: library } = await import("unbzip2-stream/lib/bzip2.js");
  const bits = new Bits();
  const out = new Output(2 ** 20);
  const put = (byte: number): void => out.byte(byte);
  const work = new Int32Array(900_000);
  async function refill(): Promise<Buffer> {
    input.pass(bits.position >> 3);
    bits.position &= 7;
    return (bits.bytes = await input.ahead(LONGEST_BLOCK));
  }
  while (isBzip2(await refill())) {
    const blockBytes = library.header(bits.read) * 100_000;
    for (let checksum: number | null = 0; checksum !== null;) {
      await refill();
      out.length = 0;
      try {
        checksum = library.decompress(bits.read, put, work, blockBytes, checksum);
      } catch {
        throw damaged("bzip2", bits.position > bits.bytes.length * 8 ? "it ends too early" : "a block is corrupt");
      }
      for (let at = 0; at < out.length; at += 2 ** 20) yield out.written().subarray(at, at + 2 ** 20);
    }
  }
  if (!(await input.isOnlyPadding())) throw damaged("bzip2", "other data follows its end");
}
