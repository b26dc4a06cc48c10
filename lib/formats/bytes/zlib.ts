// gzip, and the bare zlib streams that Hadoop calls deflate.
import { isUtf8 } from "node:buffer";
import { constants, createGunzip, createInflate, type Gunzip, gunzipSync, type Inflate, inflateSync } from "node:zlib";
import { codeOf, messageOf } from "../../errors";
import { type ByteReader, damaged } from "./byte-reader";

const OUTPUT_BYTES = 2 ** 20;
/** Decompressed. */
const SMALL_FILE_BYTES = 2 ** 23;
const TRIAL_BYTES = 512;

export function isGzip(head: Buffer): boolean {
  return head[0] === 0x1f && head[1] === 0x8b;
}

function hasZlibHeader(head: Buffer): boolean {
  return head.length > 2 && (head[0]! & 0x8f) === 8 && (head[1]! & 0x20) === 0 && head.readUInt16BE(0) % 31 === 0;
}

/** Text can start as zlib does, with `x^` for one. So the start must also be no text, and must inflate. */
export function isZlib(head: Buffer): boolean {
  if (!hasZlibHeader(head)) return false;
  const start = head.subarray(0, TRIAL_BYTES);
  if (head[1]! >= 0x20 && head[1]! < 0x80 && (isUtf8(start) || !start.some((byte) => byte < 9))) return false;
  const isEmptyStream = start.toString("hex", 2, 8) === "030000000001";
  try {
    return inflateSync(start, { finishFlush: constants.Z_SYNC_FLUSH }).length > 0 || isEmptyStream;
  } catch {
    return false;
  }
}

/** Runs the engine until its stream ends, and leaves `input` just after that. */
async function* inflated(input: ByteReader, engine: Gunzip | Inflate, name: string): AsyncGenerator<Buffer> {
  async function feed(): Promise<void> {
    for (let chunk; !engine.destroyed && (chunk = await input.ahead()).length > 0;) {
      const before = engine.bytesWritten;
      await new Promise((written) => engine.write(chunk, written));
      input.pass(engine.bytesWritten - before);
      if (engine.bytesWritten - before < chunk.length) return;
    }
    engine.end();
  }
  const feeding = feed().catch((error: Error) => void engine.destroy(error));
  try {
    yield* engine as AsyncIterable<Buffer>;
  } catch (error) {
    throw codeOf(error)?.startsWith("Z_") ? damaged(name, messageOf(error)) : error;
  }
  await feeding;
}

export async function* gzipChunks(input: ByteReader): AsyncGenerator<Buffer> {
  yield* inflated(input, createGunzip({ chunkSize: OUTPUT_BYTES }), "gzip");
  // zlib stops without a word at a zero byte after a member, and whatever follows would be lost.
  if (!(await input.isOnlyPadding())) throw damaged("gzip", "other data follows its end");
}

export async function* zlibChunks(input: ByteReader): AsyncGenerator<Buffer> {
  do yield* inflated(input, createInflate({ chunkSize: OUTPUT_BYTES / 4 }), "deflate");
  while (hasZlibHeader(await input.ahead(3)));
  if (!(await input.isOnlyPadding())) throw damaged("deflate", "other data follows its end");
}

/** A stream costs a small file several times its reading. Undefined if the stream has to judge this one after all. */
export function gunzipWhole(bytes: Buffer): Buffer | undefined {
  try {
    // The last member ends with its size. With that much room, the result need not be joined from pieces.
    const size = bytes.readUInt32LE(bytes.length - 4);
    if (size > SMALL_FILE_BYTES) return undefined;
    const chunkSize = Math.max(size + 1, constants.Z_DEFAULT_CHUNK);
    const options = { info: true, maxOutputLength: SMALL_FILE_BYTES, chunkSize };
    const { buffer, engine } = gunzipSync(bytes, options) as unknown as { buffer: Buffer; engine: Gunzip };
    return engine.bytesWritten === bytes.length ? buffer : undefined;
  } catch {
    return undefined;
  }
}
