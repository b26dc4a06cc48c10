import { brotliDecompressSync, gunzipSync } from "node:zlib";
import type { CompressionCodec } from "hyparquet";
import { snappyBlocks } from "../bytes/snappy";
import { zstdBlocks } from "../bytes/zstd";
import { expectThat } from "./unpackable";

/** Throws unless the page comes out at the size that its header gives. */
export type Decompress = (page: Buffer, size: number) => Buffer;

const LOADERS: Partial<Record<CompressionCodec, () => Decompress | Promise<Decompress>>> = {
  UNCOMPRESSED: () => (page) => page,
  SNAPPY: snappyBlocks,
  ZSTD: zstdBlocks,
  GZIP: () => (page, size) => gunzipSync(page, { maxOutputLength: size + 1, chunkSize: Math.max(size + 1, 64) }),
  BROTLI: () => (page, size) => brotliDecompressSync(page, { maxOutputLength: size + 1 }),
};

/** Throws `Unpackable` for a codec that only DuckDB reads. */
export async function decompressorOf(codec: CompressionCodec): Promise<Decompress> {
  const decompress = await LOADERS[codec]?.();
  expectThat(decompress);
  return (page, size) => {
    const bytes = decompress(page, size);
    expectThat(bytes.length === size);
    return bytes;
  };
}
