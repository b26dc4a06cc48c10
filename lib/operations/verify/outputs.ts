// Compares a dataset's Parquet and dead letters with the ledger. Workers may be running, so whatever looks wrong is
// looked at again after the ledger has been read again.
import { mapLimited } from "../../concurrency";
import type { Dataset } from "../../config/dataset";
import { checkOutput } from "../../destinations/output-check";
import { outputStates } from "../../ledger/audit";
import { icebergKeys } from "../../ledger/iceberg-files";
import { liveOutputs, type StoredOutput } from "../../ledger/outputs";
import { chunks, sumOf } from "../../lists";
import type { Lake } from "../../lake/lake";
import { type Audit, type Discrepancy, isHidden } from "./audit";

const READS_AT_ONCE = 16;
const KEYS_AT_ONCE = 10_000;

export async function auditOutputs(
  { store, database }: Lake,
  { name, destination, storedFormat }: Dataset,
  kind: StoredOutput["kind"],
  audit: Audit,
  signal: AbortSignal,
): Promise<void> {
  const report = (key: string, fault: Pick<Discrepancy, "kind" | "message">): number =>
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

  const isIceberg = kind === "parquet" && storedFormat === "iceberg";
  const others = [...sizes.keys()]
    // A glob such as *.parquet takes hidden files too.
    .filter((key) => /\.(parquet|ndjson)$/.test(key) || !isHidden(key.slice(folder.length)))
    // The table's metadata has an audit of its own.
    .filter((key) => !isIceberg || !key.startsWith(`${folder}metadata/`));
  for (const some of chunks(others.sort(), KEYS_AT_ONCE)) {
    const states = await outputStates(database, some);
    const inSnapshots = await icebergKeys(database, some);
    for (const key of some.filter((one) => !inSnapshots.has(one))) {
      const state = states.get(key);
      if (state !== undefined && (state !== "REMOVED" || !(await store.stat(key)))) continue;
      const why = state ? "The ledger has withdrawn it" : "The ledger doesn't know it";
      report(key, {
        kind: "stray",
        message: isIceberg ? `${why}.` : `${why}, but readers of the folder will take it in.`,
      });
      audit.strays.push(key);
    }
  }

  if (kind === "dead_letters") audit.checked.dead_letter_files = outputs.length;
  else Object.assign(audit.checked, { parquet: outputs.length, rows: sumOf(outputs, ({ rows }) => rows) });
}
