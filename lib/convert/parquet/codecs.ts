import { gunzipSync, gzipSync } from "node:zlib";
import type { Destination } from "../../config/dataset";
import type { Arena } from "./arena";

export type Compression = Destination["compression"];

/** Neither function keeps or returns the memory that it is given. */
export interface Codec {
  compress(page: Buffer): Uint8Array;
  decompress(page: Buffer): Uint8Array;
  /** Gives a page in the codec's format without compressing it. Only a codec that is chosen for its speed has this. */
  wrap?(page: Buffer, room: Arena): Uint8Array;
}

const ZSTD_LEVEL = 1;
/** Random ids and free text take Snappy long, and come out hardly smaller. */
const WORTHWHILE_SAVING = 1 / 6;
const PAGES_BETWEEN_TRIALS = 15;
const SMALLEST_TRIAL_BYTES = 2 ** 14;
/** Snappy's tag for a literal whose length, less one, follows in four bytes. */
const LONG_LITERAL = 0xfc;

/** The page's length as a varint, and then the page as one literal. It must not be empty. */
function snappyLiteral(page: Buffer, room: Arena): Buffer {
  const block = room.take(page.length + 10);
  let at = 0;
  for (let rest = page.length; rest > 0; rest >>>= 7) block[at++] = (rest & 0x7f) | (rest > 0x7f ? 0x80 : 0);
  block[at++] = LONG_LITERAL;
  at = block.writeUInt32LE(page.length - 1, at);
  return block.subarray(0, at + page.copy(block, at));
}

const LOADERS: Record<Compression, () => Promise<Codec>> = {
  none: () => Promise.resolve({ compress: (page) => Buffer.from(page), decompress: (page) => Buffer.from(page) }),
  gzip: () => Promise.resolve({ compress: (page) => gzipSync(page), decompress: (page) => gunzipSync(page) }),
  async snappy() {
    const { compressSync, uncompressSync } = await import("snappy");
    return {
      // Its own buffers are freed only when the event loop turns, which a busy scan doesn't let it.
      compress: (page) => compressSync(page, { copyOutputData: true }),
      decompress: (page) => uncompressSync(page, { asBuffer: true }) as Buffer,
      wrap: snappyLiteral,
    };
  },
  async zstd() {
    const { init, compress, decompress } = await import("@bokuweb/zstd-wasm");
    await init();
    return { compress: (page) => compress(page, ZSTD_LEVEL), decompress: (page) => decompress(page) };
  },
};

const loaded: Partial<Record<Compression, Promise<Codec>>> = {};

export function loadCodec(name: Compression): Promise<Codec> {
  return (loaded[name] ??= LOADERS[name]());
}

/** A codec for the pages of one column. After a page that hardly shrinks, it only wraps the next few. */
export function columnCodec(codec: Codec, room: Arena): Codec {
  let toWrap = 0;
  const compress = (page: Buffer): Uint8Array => {
    if (!codec.wrap || page.length < SMALLEST_TRIAL_BYTES) return codec.compress(page);
    if (toWrap-- > 0) return codec.wrap(page, room);
    const body = codec.compress(page);
    toWrap = body.length > page.length * (1 - WORTHWHILE_SAVING) ? PAGES_BETWEEN_TRIALS : 0;
    return body;
  };
  return { ...codec, compress };
}
