import { closeSync, createReadStream, openSync, readSync } from "node:fs";
import { createGunzip, type Gunzip, gunzipSync } from "node:zlib";
import { codeOf, FileError, messageOf } from "../../errors";
import { zstdChunks } from "./zstd";

// Small enough to stay in the processor's cache from reading to hashing to scanning.
const CHUNK_BYTES = 2 ** 18;

let spare: Buffer | undefined;

function* plainChunks(fd: number, buffer: Buffer, start: number): Generator<Buffer> {
  for (let at = start, size; (size = readSync(fd, buffer, 0, buffer.length, at)) > 0; at += size) {
    yield buffer.subarray(0, size);
  }
}

async function* gzipChunks(path: string, fd: number, buffer: Buffer): AsyncGenerator<Buffer> {
  const damaged = (cause: string): FileError =>
    new FileError(`The gzip data is damaged (${cause}). Replace the file with a whole copy.`);
  const file = createReadStream(path, { highWaterMark: CHUNK_BYTES });
  const gunzip = createGunzip({ chunkSize: CHUNK_BYTES * 4 });
  try {
    yield* file.on("error", (error) => gunzip.destroy(error)).pipe(gunzip) as AsyncIterable<Buffer>;
  } catch (error) {
    throw codeOf(error)?.startsWith("Z_") ? damaged(messageOf(error)) : error;
  } finally {
    file.destroy();
  }
  // zlib stops without a word at a zero byte after a member, and whatever follows would be lost.
  for (const rest of plainChunks(fd, buffer, gunzip.bytesWritten)) {
    if (rest.some((byte) => byte !== 0)) throw damaged("other data follows its end");
  }
}

/** A stream costs a small file several times its reading. Undefined if the stream has to judge this one after all. */
function gunzipWhole(bytes: Buffer): Buffer | undefined {
  try {
    const options = { info: true, maxOutputLength: CHUNK_BYTES * 16 };
    const { buffer, engine } = gunzipSync(bytes, options) as unknown as { buffer: Buffer; engine: Gunzip };
    return engine.bytesWritten === bytes.length ? buffer : undefined;
  } catch {
    return undefined;
  }
}

function isGzip(head: Buffer): boolean {
  return head[0] === 0x1f && head[1] === 0x8b;
}

/** A frame, or one of the skippable frames that pzstd starts with. */
function isZstd(head: Buffer): boolean {
  const magic = head.length >= 4 ? head.readUInt32LE(0) : 0;
  return magic === 0xfd2fb528 || magic >>> 4 === 0x184d2a5;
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
  const fd = openSync(path, "r");
  const head = Buffer.alloc(4);
  try {
    readSync(fd, head);
  } finally {
    closeSync(fd);
  }
  return isGzip(head) || isZstd(head);
}

/** A file's bytes, decompressed if its first bytes say so. A chunk is valid only until the next is asked for. */
export async function* readContent(path: string): AsyncGenerator<Buffer> {
  const fd = openSync(path, "r");
  const buffer = spare ?? Buffer.allocUnsafeSlow(CHUNK_BYTES);
  spare = undefined;
  try {
    const head = buffer.subarray(0, readSync(fd, buffer, 0, buffer.length, 0));
    const small = isGzip(head) && head.length < buffer.length ? gunzipWhole(head) : undefined;
    if (small) yield* small.length > 0 ? [small] : [];
    else if (isGzip(head)) yield* gzipChunks(path, fd, buffer);
    else if (isZstd(head)) yield* zstdChunks(plainChunks(fd, buffer, 0));
    else if (head.length > 0) {
      yield head;
      yield* plainChunks(fd, buffer, head.length);
    }
  } finally {
    spare = buffer;
    closeSync(fd);
  }
}
