// Compares a dataset's Parquet and dead letters with the ledger. Workers may be running, so whatever looks wrong is
// looked at again after the ledger has been read again.
import { mapLimited } from "../../concurrency";
import type { Dataset } from "../../config/dataset";
import { footerRows, type ReadRange } from "../../convert/footer";
import { ChangedError, messageOf, OutageError } from "../../errors";
import { outputStates } from "../../ledger/audit";
import { liveOutputs, type StoredOutput } from "../../ledger/outputs";
import { chunks, sumOf } from "../../lists";
import type { Store } from "../../store/store";
import type { Lake } from "../../lake/lake";
import { type Audit, type Discrepancy, isHidden } from "./audit";

const READS_AT_ONCE = 16;
const KEYS_AT_ONCE = 10_000;
/** Most footers are within this much of the end, and then take one request. */
const TAIL_BYTES = 2 ** 16;

type Fault = Pick<Discrepancy, "kind" | "message">;

async function readFooterRows(store: Store, key: string, size: number): Promise<number> {
  const start = Math.max(0, size - TAIL_BYTES);
  const tail = await store.readRange(key, start, size - start);
  const read: ReadRange = async (offset, length) =>
    offset >= start ? tail.subarray(offset - start, offset - start + length) : store.readRange(key, offset, length);
  return footerRows(read, size);
}

async function checkOutput(
  store: Store,
  output: StoredOutput,
  listedSize: number | undefined,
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

export async function auditOutputs(
  { store, database }: Lake,
  { name, destination }: Dataset,
  kind: StoredOutput["kind"],
  audit: Audit,
  signal: AbortSignal,
): Promise<void> {
  const report = (key: string, fault: Fault): number =>
    audit.problems.push({ dataset: name, file: store.url(key), ...fault });
  const folder = kind === "parquet" ? destination.path : destination.dead_letters;
  const outputs = await liveOutputs(database, name, kind);
  const sizes = new Map<string, number>();
  for await (const { objects, unreadable = [] } of store.list(folder)) {
    signal.throwIfAborted();
    for (const { key, size } of objects) sizes.set(key, size);
    for (const { key, message } of unreadable)
      report(key, { kind: "damaged", message: `The folder can't be listed: ${message}.` });
  }

  for (const some of chunks(outputs, KEYS_AT_ONCE)) {
    const faults = await mapLimited(some, READS_AT_ONCE, (output) => {
      signal.throwIfAborted();
      return checkOutput(store, output, sizes.get(output.key));
    });
    const states = await outputStates(
      database,
      some.filter((_, index) => faults[index]).map(({ key }) => key),
    );
    some.forEach((output, index) => {
      sizes.delete(output.key);
      if (states.get(output.key) !== "LIVE") return;
      report(output.key, faults[index]!);
      audit.harmed.push(output);
    });
  }

  // A glob such as *.parquet takes hidden files too.
  const others = [...sizes.keys()].filter(
    (key) => /\.(parquet|ndjson)$/.test(key) || !isHidden(key.slice(folder.length)),
  );
  for (const some of chunks(others.sort(), KEYS_AT_ONCE)) {
    const states = await outputStates(database, some);
    for (const key of some) {
      const state = states.get(key);
      if (state !== undefined && (state !== "REMOVED" || !(await store.stat(key)))) continue;
      const why = state ? "The ledger has withdrawn it" : "The ledger doesn't know it";
      report(key, { kind: "stray", message: `${why}, but readers of the folder will take it in.` });
      audit.strays.push(key);
    }
  }

  if (kind === "dead_letters") audit.checked.dead_letter_files = outputs.length;
  else Object.assign(audit.checked, { parquet: outputs.length, rows: sumOf(outputs, ({ rows }) => rows) });
}
