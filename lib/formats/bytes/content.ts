import { closeSync, fstatSync, openSync, readFileSync, readSync } from "node:fs";
import { FileError } from "../../errors";
import { ByteReader } from "./byte-reader";
import { bzip2Chunks, isBzip2 } from "./bzip2";
import * as snappy from "./snappy";
import { isZip, zipChunks } from "./zip";
import { gunzipWhole, gzipChunks, isGzip, isZlib, zlibChunks } from "./zlib";
import { isZstd, zstdChunks } from "./zstd";

type Unpack = (input: ByteReader) => AsyncGenerator<Buffer>;

const COMPRESSIONS: [startsSo: (head: Buffer) => boolean, Unpack][] = [
  [isGzip, gzipChunks],
  [isZstd, (input) => zstdChunks(input.chunks())],
  [isBzip2, bzip2Chunks],
  [snappy.isFramedSnappy, snappy.framedSnappyChunks],
  [snappy.isJavaSnappy, snappy.javaSnappyChunks],
  [snappy.isHadoopSnappy, snappy.hadoopSnappyChunks],
  [isZlib, zlibChunks],
];
/** Each layer can multiply the size by a thousand, and no producer is known to use more than two. */
const MAX_LAYERS = 3;
/** Enough to tell any of the compressions. */
const MARK_BYTES = 512;
// Small enough to stay in the processor's cache from reading to hashing to scanning.
const CHUNK_BYTES = 2 ** 18;
const SMALL_GZIP_BYTES = 2 ** 21;

let spare: Buffer | undefined;

function* plainChunks(fd: number, buffer: Buffer, start: number): Generator<Buffer> {
  for (let at = start, size; (size = readSync(fd, buffer, 0, buffer.length, at)) > 0; at += size) {
    yield buffer.subarray(0, size);
  }
}

function* inChunks(bytes: Buffer): Generator<Buffer> {
  for (let at = 0; at < bytes.length; at += CHUNK_BYTES) yield bytes.subarray(at, at + CHUNK_BYTES);
}

/** The content of a gzip file that is small enough to be decompressed in one step. */
function smallGzip(fd: number, head: Buffer): Buffer | undefined {
  if (head.length < CHUNK_BYTES) return gunzipWhole(head);
  return fstatSync(fd).size <= SMALL_GZIP_BYTES ? gunzipWhole(readFileSync(fd)) : undefined;
}

function unpackerOf(head: Buffer): Unpack | undefined {
  return COMPRESSIONS.find(([startsSo]) => startsSo(head))?.[1];
}

/** The bytes of a plain file from `start` to `end`. A chunk is valid only until the next is asked for. */
export function* readStretch(path: string, start: number, end: number): Generator<Buffer> {
  const fd = openSync(path, "r");
  try {
    let left = end - start;
    for (const chunk of plainChunks(fd, Buffer.allocUnsafeSlow(CHUNK_BYTES), start)) {
      yield chunk.subarray(0, left);
      if ((left -= chunk.length) <= 0) return;
    }
  } finally {
    closeSync(fd);
  }
}

export function isCompressed(path: string): boolean {
  const [head = Buffer.alloc(0)] = readStretch(path, 0, MARK_BYTES);
  return isZip(head) || unpackerOf(head) !== undefined;
}

/** Takes off one compression after another. `layers` have been taken off already. */
async function* unpacked(content: AsyncIterable<Buffer> | Iterable<Buffer>, layers: number): AsyncGenerator<Buffer> {
  const source = (async function* () {
    yield* content;
  })();
  try {
    const input = new ByteReader(source);
    const unpack = unpackerOf(await input.ahead(MARK_BYTES));
    if (unpack && layers === MAX_LAYERS) {
      throw new FileError(`The file is compressed more than ${MAX_LAYERS} times over. Decompress it first.`);
    }
    for await (const chunk of unpack ? unpacked(unpack(input), layers + 1) : input.chunks()) {
      if (chunk.length > 0) yield chunk;
    }
  } finally {
    await source.return();
  }
}

/** A file's bytes, decompressed if its first bytes say so. A chunk is valid only until the next is asked for. */
export async function* readContent(path: string): AsyncGenerator<Buffer> {
  const fd = openSync(path, "r");
  const buffer = spare ?? Buffer.allocUnsafeSlow(CHUNK_BYTES);
  spare = undefined;
  try {
    const head = buffer.subarray(0, readSync(fd, buffer, 0, buffer.length, 0));
    const small = isGzip(head) ? smallGzip(fd, head) : undefined;
    if (small) yield* unpacked(inChunks(small), 1);
    else if (isZip(head)) yield* unpacked(zipChunks(path), 1);
    else if (unpackerOf(head)) yield* unpacked(plainChunks(fd, buffer, 0), 0);
    else if (head.length > 0) {
      yield head;
      yield* plainChunks(fd, buffer, head.length);
    }
  } finally {
    spare = buffer;
    closeSync(fd);
  }
}
