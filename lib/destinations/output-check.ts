// Whether a file in the store is still what the ledger says it wrote.
import { footerRows, type ReadRange } from "../convert/footer";
import { ChangedError, messageOf, OutageError } from "../errors";
import type { Output } from "../ledger/outputs";
import type { Store } from "../store/store";

/** Most footers are within this much of the end, and then take one request. */
const TAIL_BYTES = 2 ** 16;

export interface Fault {
  kind: "missing" | "miscounted" | "damaged";
  message: string;
}

async function readFooterRows(store: Store, key: string, size: number): Promise<number> {
  const start = Math.max(0, size - TAIL_BYTES);
  const tail = await store.readRange(key, start, size - start);
  const read: ReadRange = async (offset, length) =>
    offset >= start ? tail.subarray(offset - start, offset - start + length) : store.readRange(key, offset, length);
  return footerRows(read, size);
}

export async function checkOutput(
  store: Store,
  output: Pick<Output, "key" | "kind" | "rows" | "bytes">,
  listedSize?: number,
): Promise<Fault | undefined> {
  const { key, kind, rows, bytes } = output;
  const missing: Fault = {
    kind: "missing",
    message: `The ledger has it, with a count of ${rows}.`,
  };
  // It may be under a folder that the config has since moved away from.
  const size = listedSize ?? (await store.stat(key))?.size;
  if (size === undefined) return missing;
  try {
    const found = kind === "parquet" ? await readFooterRows(store, key, size) : rows;
    if (found !== rows)
      return { kind: "miscounted", message: `Its footer counts ${found} rows, and the ledger ${rows}.` };
  } catch (error) {
    if (error instanceof OutageError) throw error;
    return error instanceof ChangedError
      ? missing
      : { kind: "damaged", message: `Its footer can't be read: ${messageOf(error)}.` };
  }
  return size === bytes
    ? undefined
    : { kind: "damaged", message: `It has ${size} bytes, where ${bytes} were written.` };
}
