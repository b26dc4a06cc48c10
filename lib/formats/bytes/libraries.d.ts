declare module "unbzip2-stream/lib/bzip2.js" {
  type ReadBits = (count: number | null) => number;
  const library: {
    /** Reads a stream's header, and returns its block size in units of 100 kB. */
    header(bits: ReadBits): number;
    /** Reads one block. Returns the stream's checksum so far, or null at its end. */
    decompress(bits: ReadBits, put: (byte: number) => void, work: Int32Array, size: number, sum: number): number | null;
  };
  export default library;
}

declare module "crc-32/crc32c.js" {
  export function buf(bytes: Uint8Array): number;
}
