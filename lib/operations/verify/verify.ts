import type { Dataset } from "../../config/dataset";
import { miscountedFiles } from "../../ledger/audit";
import { unfinishedBatches } from "../../ledger/batches";
import { liveOutputs } from "../../ledger/outputs";
import { schemaHistory } from "../../ledger/schemas";
import { catalogEntry } from "../../destinations/hive/catalog";
import type { Lake } from "../../lake/lake";
import { auditArchive } from "./archive";
import type { Audit, Discrepancy } from "./audit";
import { auditOutputs } from "./outputs";

export interface VerifyOptions {
  /** For an archive that a lifecycle rule empties. */
  skipArchive?: boolean;
  signal: AbortSignal;
}

async function catalogDifferences(lake: Lake, dataset: Dataset): Promise<string[]> {
  const { catalog, database } = lake;
  const outputs = catalog ? await liveOutputs(database, dataset.name, "parquet") : [];
  const unfinished = new Set((await unfinishedBatches(database, dataset.name)).map(({ batchId }) => batchId));
  const cataloged = outputs.filter(({ batchId }) => !unfinished.has(batchId));
  if (cataloged.length === 0) return [];
  // A batch adds its columns to the ledger before it commits, so the catalog may rightly have any later version.
  const needed = cataloged.reduce((version, output) => Math.max(version, output.schemaVersion!), 0);
  let differences: string[] = [];
  for (const version of (await schemaHistory(database, dataset.name, needed)).reverse()) {
    differences = await catalog!.differences(...(await catalogEntry(lake, dataset, cataloged, version)));
    if (differences.length === 0) break;
  }
  return differences;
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
  for (const message of await catalogDifferences(lake, dataset)) report("catalog", dataset.name, message);
  return audit;
}
