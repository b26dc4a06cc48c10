// Snappy compresses one block at a time. These are the three ways in which programs put blocks into a file.
import { FileError } from "../../errors";
import { type ByteReader, damaged } from "./byte-reader";

/** A block is held whole. Writers make them of 32 to 256 kB. */
const MAX_BLOCK_BYTES = 2 ** 27;
const FRAMED = "\xff\x06\0\0sNaPpY";
const JAVA = "\x82SNAPPY\0";
const JAVA_HEADER_BYTES = 16;
const [COMPRESSED, UNCOMPRESSED, FIRST_SKIPPABLE] = [0, 1, 0x80];

/** The size of a block's content, with which it starts. */
function statedSize(block: Buffer): number {
  let size = 0;
  for (let at = 0; at < Math.min(5, block.length); at++) {
    size += (block[at]! & 0x7f) * 2 ** (7 * at);
    if (block[at]! < 0x80) return size;
  }
  return Infinity;
}

/** Gives a function that decompresses one block, and throws if that is corrupt or longer than it may be. */
export async function snappyBlocks(): Promise<(block: Buffer, mostBytes: number) => Buffer> {
  const { uncompressSync } = await import("snappy");
  return (block, mostBytes) => {
    if (statedSize(block) > mostBytes) throw new RangeError("a Snappy block is too long");
    return uncompressSync(block, { asBuffer: true, copyOutputData: true }) as Buffer;
  };
}

async function unpack(block: Buffer): Promise<Buffer> {
  const decompress = await snappyBlocks();
  try {
    return decompress(block, MAX_BLOCK_BYTES);
  } catch {
    throw damaged("Snappy", "a block is corrupt");
  }
}

async function need(input: ByteReader, size: number): Promise<Buffer> {
  if (size > MAX_BLOCK_BYTES) {
    throw new FileError(
      "A Snappy block is damaged, or larger than 128 MiB. Write the file again, with smaller blocks.",
    );
  }
  const bytes = await input.take(size);
  if (!bytes) throw damaged("Snappy", "it ends too early");
  return bytes;
}

async function blockAfterItsSize(input: ByteReader): Promise<Buffer> {
  return unpack(await need(input, (await need(input, 4)).readUInt32BE()));
}

export function isFramedSnappy(head: Buffer): boolean {
  return head.toString("latin1", 0, FRAMED.length) === FRAMED;
}

export async function* framedSnappyChunks(input: ByteReader): AsyncGenerator<Buffer> {
  const { buf: crc32c } = await import("crc-32/crc32c.js");
  while ((await input.ahead()).length > 0) {
    const header = (await need(input, 4)).readUInt32LE();
    const [type, frame] = [header & 0xff, await need(input, header >>> 8)];
    if (type >= FIRST_SKIPPABLE) continue;
    if (type > UNCOMPRESSED || frame.length < 4) throw damaged("Snappy", "a frame is of no known kind");
    const bytes = type === COMPRESSED ? await unpack(frame.subarray(4)) : frame.subarray(4);
    const crc = crc32c(bytes);
    const masked = (((crc >>> 15) | (crc << 17)) + 0xa282ead8) >>> 0;
    if (masked !== frame.readUInt32LE()) throw damaged("Snappy", "a checksum is wrong");
    if (bytes.length > 0) yield bytes;
  }
}

/** Hadoop's has no mark. It starts with three sizes that agree, which no text does. An empty file is one size of zero. */
export function isHadoopSnappy(head: Buffer): boolean {
  if (head.length < 10) return head.length === 4 && head.readUInt32BE() === 0;
  const [total, packed, size] = [head.readUInt32BE(0), head.readUInt32BE(4), statedSize(head.subarray(8))];
  const isPossible = packed > size / 32 && packed <= 32 + size * 1.2;
  return total <= MAX_BLOCK_BYTES && size > 0 && size <= total && size >= Math.min(total, 1024) && isPossible;
}

export async function* hadoopSnappyChunks(input: ByteReader): AsyncGenerator<Buffer> {
  while ((await input.ahead()).length > 0) {
    for (let left = (await need(input, 4)).readUInt32BE(); left > 0;) {
      const bytes = await blockAfterItsSize(input);
      if ((left -= bytes.length) < 0) throw damaged("Snappy", "a block is longer than it should be");
      if (bytes.length > 0) yield bytes;
    }
  }
}

/** That of snappy-java, which Kafka's and Spark's tools write. */
export function isJavaSnappy(head: Buffer): boolean {
  return head.toString("latin1", 0, JAVA.length) === JAVA;
}

export async function* javaSnappyChunks(input: ByteReader): AsyncGenerator<Buffer> {
  for (let head; (head = await input.ahead(JAVA.length)).length > 0;) {
    if (isJavaSnappy(head)) await need(input, JAVA_HEADER_BYTES);
    else yield await blockAfterItsSize(input);
  }
}
