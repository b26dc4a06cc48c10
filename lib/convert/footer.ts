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

function rowsOf(footer: Footer): number {
  const rows = Number(footer.num_rows);
  const inGroups = sumOf(footer.row_groups, (group) => Number(group.num_rows));
  if (inGroups !== rows) throw new Error(`its footer counts ${rows} rows, but its row groups hold ${inGroups}`);
  return rows;
}

/** The rows that a Parquet file's footer claims. */
export async function footerRows(read: ReadRange, size: number): Promise<number> {
  return rowsOf(await readFooter(read, size));
}

export interface LocalFooter {
  rows: number;
  groups: number;
  /** Of the whole file. */
  bytes: number;
  footerBytes: number;
}

export async function localFooter(path: string): Promise<LocalFooter> {
  const file = await open(path);
  try {
    const { size } = await file.stat();
    // The reader's last read is of the footer itself.
    let footerBytes = 0;
    const read: ReadRange = async (offset, length) => {
      footerBytes = length;
      return (await file.read(Buffer.alloc(length), 0, length, offset)).buffer;
    };
    const footer = await readFooter(read, size);
    return { rows: rowsOf(footer), groups: footer.row_groups.length, bytes: size, footerBytes };
  } finally {
    await file.close();
  }
}
