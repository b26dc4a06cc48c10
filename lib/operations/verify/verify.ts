import type { Dataset } from "../../config/dataset";
import { miscountedFiles } from "../../ledger/audit";
import { unfinishedBatches } from "../../ledger/batches";
import { hasReadFolder, readRegistry } from "../../ledger/datasets";
import { destinationFormat } from "../../destinations/format";
import { knownDataset } from "../../lake/dataset";
import type { Lake } from "../../lake/lake";
import { locateOutputs } from "../admit/admit";
import { otherWriters, renameOrDrop } from "../admit/conflicts";
import { auditArchive } from "./archive";
import type { Audit, Discrepancy } from "./audit";
import { findDoubled } from "./doubled";
import { auditOutputs } from "./outputs";

export interface VerifyOptions {
  /** For an archive that a lifecycle rule empties. */
  skipArchive?: boolean;
  signal: AbortSignal;
}

/** A reader of the folder must see all of the dataset's rows, and no other's. */
async function auditFolders(lake: Lake, dataset: Dataset, { problems }: Audit): Promise<void> {
  const { name, destination } = dataset;
  const file = lake.store.url(destination.path);
  const { elsewhere } = await locateOutputs(lake, dataset, "parquet");
  if (elsewhere.length > 0) {
    const where = `Parquet files outside this folder: ${elsewhere.length}, such as ${lake.store.url(elsewhere[0]!.key)}.`;
    problems.push({
      dataset: name,
      kind: "split",
      file,
      message: `${where} To bring them here, run: lakeledger replay ${name}`,
    });
  }
  for (const other of await otherWriters(lake, await readRegistry(lake.database), name, destination.path)) {
    const advice = renameOrDrop(other, name, await hasReadFolder(lake.database, name, ""));
    problems.push({
      dataset: name,
      kind: "doubled",
      file,
      message: `It also holds the rows of the dataset ${other}. ${advice}`,
    });
  }
}

/** Compares ledger, footers, archive and catalog. It changes nothing, and may run beside workers. */
export async function auditDataset(
  lake: Lake,
  configured: Dataset,
  { skipArchive, signal }: VerifyOptions,
): Promise<Audit> {
  const { store, database } = lake;
  const dataset = await knownDataset(lake, configured);
  const checked = { parquet: 0, rows: 0, dead_letter_files: 0, archived: 0 };
  const audit: Audit = { problems: [], checked, harmed: [], strays: [], unknownArchived: [], unloaded: [] };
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
  for (const { kept, extra } of await findDoubled(lake, dataset)) {
    const isRespelt = store.url(kept.key) === store.url(extra.key);
    const how = isRespelt ? "was loaded under two spellings of its path" : `is the same file as ${store.url(kept.key)}`;
    const message = `It ${how}, and its rows are in the table twice.`;
    report(
      "doubled",
      store.url(extra.key),
      `${message} To withdraw the second load, run: lakeledger verify ${dataset.name} --repair`,
    );
  }
  await auditFolders(lake, dataset, audit);
  if (!skipArchive) await auditArchive(lake, dataset, audit, signal);
  for (const { kind, file, message } of await (await destinationFormat(lake, dataset)).differences())
    report(kind, file, message);
  return audit;
}
