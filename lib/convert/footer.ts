import { open } from "node:fs/promises";
import type { Footer } from "parquetjs-lite";
import { sumOf } from "../lists";

/** By then the threads have their work. */
const PREPARE_AFTER_MS = 20;

/** Reads `length` bytes of a file or object. */
export type ReadRange = (offset: number, length: number) => Promise<Buffer>;

/** Loads the reader's code, while the threads scan, so that a batch need not wait for that at its end. */
export function prepareFooters(): void {
  // A fault shows again on use.
  setTimeout(() => void import("parquetjs-lite").catch(() => {}), PREPARE_AFTER_MS).unref();
}

/** Reads a footer with an implementation other than the one that wrote it. */
export async function readFooter(read: ReadRange, size: number): Promise<Footer> {
  const { ParquetEnvelopeReader } = (await import("parquetjs-lite")).default;
  return new ParquetEnvelopeReader(read, () => {}, size, {}).readFooter();
}

/** The rows that a Parquet file's footer claims. */
export async function footerRows(read: ReadRange, size: number): Promise<number> {
  const footer = await readFooter(read, size);
  const rows = Number(footer.num_rows);
  const inGroups = sumOf(footer.row_groups, (group) => Number(group.num_rows));
  if (inGroups !== rows) throw new Error(`its footer counts ${rows} rows, but its row groups hold ${inGroups}`);
  return rows;
}

export async function localFooter(path: string): Promise<{ rows: number; bytes: number }> {
  const file = await open(path);
  try {
    const { size } = await file.stat();
    const read: ReadRange = async (offset, length) => (await file.read(Buffer.alloc(length), 0, length, offset)).buffer;
    return { rows: await footerRows(read, size), bytes: size };
  } finally {
    await file.close();
  }
}
