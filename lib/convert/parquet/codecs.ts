import { gunzipSync, gzipSync } from "node:zlib";
import type { Destination } from "../../config/dataset";

export type Compression = Destination["compression"];

/** Neither function keeps or returns the memory that it is given. */
export interface Codec {
  compress(page: Buffer): Uint8Array;
  decompress(page: Buffer): Uint8Array;
}

const ZSTD_LEVEL = 1;

const LOADERS: Record<Compression, () => Promise<Codec>> = {
  none: () => Promise.resolve({ compress: (page) => Buffer.from(page), decompress: (page) => Buffer.from(page) }),
  gzip: () => Promise.resolve({ compress: (page) => gzipSync(page), decompress: (page) => gunzipSync(page) }),
  async snappy() {
    const { compressSync, uncompressSync } = await import("snappy");
    return {
      // Its own buffers are freed only when the event loop turns, which a busy scan doesn't let it.
      compress: (page) => compressSync(page, { copyOutputData: true }),
      decompress: (page) => uncompressSync(page, { asBuffer: true }) as Buffer,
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
