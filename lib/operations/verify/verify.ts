import type { Dataset } from "../../config/dataset";
import { miscountedFiles } from "../../ledger/audit";
import { unfinishedBatches } from "../../ledger/batches";
import { destinationFormat } from "../../destinations/format";
import type { Lake } from "../../lake/lake";
import { auditArchive } from "./archive";
import type { Audit, Discrepancy } from "./audit";
import { auditOutputs } from "./outputs";

export interface VerifyOptions {
  /** For an archive that a lifecycle rule empties. */
  skipArchive?: boolean;
  signal: AbortSignal;
}

/** Compares ledger, footers, archive and catalog. It changes nothing, and may run beside workers. */
export async function auditDataset(
  lake: Lake,
  dataset: Dataset,
  { skipArchive, signal }: VerifyOptions,
): Promise<Audit> {
  const { store, database } = lake;
  const checked = { parquet: 0, rows: 0, dead_letter_files: 0, archived: 0 };
  const audit: Audit = { problems: [], checked, harmed: [], strays: [], unknownArchived: [] };
  const report = (kind: Discrepancy["kind"], file: string, message: string): number =>
    audit.problems.push({ dataset: dataset.name, kind, file, message });

  for (const { batchId, isUnattended } of await unfinishedBatches(database, dataset.name)) {
    if (isUnattended)
      report("unfinished", `batch ${batchId}`, "It is committed, and its worker is gone. The next run finishes it.");
  }
  for (const kind of ["parquet", "dead_letters"] as const) await auditOutputs(lake, dataset, kind, audit, signal);
  for (const { key, rows, dead, rowsHeld, deadHeld } of await miscountedFiles(database, dataset.name)) {
    report(
      "miscounted",
      store.url(key),
      `It gave ${rows} rows and ${dead} dead letters, but outputs hold ${rowsHeld} and ${deadHeld}.`,
    );
  }
  if (!skipArchive) await auditArchive(lake, dataset, audit, signal);
  for (const message of await destinationFormat(lake, dataset).differences()) report("catalog", dataset.name, message);
  return audit;
}
