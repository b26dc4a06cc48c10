import { crc32, deflateRawSync } from "node:zlib";
import { compressSync, Compressor } from "snappy";

function numbers(order: "BE" | "LE", ...fields: [size: number, value: number][]) {
  return Buffer.concat(
    fields.map(([size, value]) => {
      const bytes = Buffer.alloc(size);
      bytes[`writeUInt${order}`](value, 0, size);
      return bytes;
    }),
  );
}

export function zip(files: Record<string, string | Buffer>, { method = 8, flags = 0 } = {}) {
  const [parts, directory]: Buffer[][] = [[], []];
  for (const [name, content] of Object.entries(files)) {
    const bytes = Buffer.from(content);
    const packed = method === 8 ? deflateRawSync(bytes) : bytes;
    const shared = numbers(
      "LE",
      [2, 20],
      [2, flags],
      [2, method],
      [4, 0],
      [4, crc32(bytes)],
      [4, packed.length],
      [4, bytes.length],
      [2, name.length],
      [2, 0],
    );
    const offset = numbers("LE", [4, Buffer.concat(parts).length]);
    parts.push(Buffer.from("PK\x03\x04"), shared, Buffer.from(name), packed);
    directory.push(Buffer.from("PK\x01\x02\x14\0"), shared, Buffer.alloc(10), offset, Buffer.from(name));
  }
  const [body, list, count] = [Buffer.concat(parts), Buffer.concat(directory), Object.keys(files).length];
  const end = numbers("LE", [4, 0], [2, count], [2, count], [4, list.length], [4, body.length], [2, 0]);
  return Buffer.concat([body, list, Buffer.from("PK\x05\x06"), end]);
}

function sized(bytes: Buffer) {
  const packed = compressSync(bytes);
  return Buffer.concat([numbers("BE", [4, packed.length]), packed]);
}

/** One block, in pieces of 64 kB. */
export function hadoopSnappy(bytes: Buffer) {
  const pieces = Array.from({ length: Math.ceil(bytes.length / 2 ** 16) }, (_, n) =>
    bytes.subarray(n << 16, (n + 1) << 16),
  );
  return Buffer.concat([numbers("BE", [4, bytes.length]), ...pieces.map(sized)]);
}

export function javaSnappy(bytes: Buffer) {
  return Buffer.concat([Buffer.from("\x82SNAPPY\0\0\0\0\x01\0\0\0\x01", "latin1"), sized(bytes)]);
}

export async function framedSnappy(bytes: Buffer) {
  const compressor = new Compressor();
  return Buffer.concat([compressor.update(bytes), await compressor.finish()]);
}

/** `bzip2 -1` of BZIP2_TEXT, which makes three blocks. */
export const BZIP2_TEXT = '{"word":"lake"}\n'.repeat(15_000);
export const bzip2 = Buffer.from(
  "QlpoMTFBWSZTWQ/4M/EAqt5ZgAAQEAAAECYMkIowALgIBoAIBoAClUAD1MEoLiJQW8SgsiUF0JQXMSgvIlBfRKC9iUF7EoLeJQWRKCyJQWsSgusEoLUSgvzFBWSZTWW2PqdAAPQZZgAAQEAAAECYMkIowALgIBoAIBoAClUAD1MiUFxEoLeJQWRKC6EoLzqJQWglBfRKC9EoL0Sgt4lBZEoLIlBaxKCyJQWkSgvzFBWSZTWf15WNEAIjZZgAAQEAAAECYMkIogAJAgGgAKVQMg01UKjpQqOVCo0oVGahUYUKjxQqM/KFR7UKj2oVHShUaUKjShUbqFRhQqNqhUfi7kinChIDMNiWoA==",
  "base64",
);
