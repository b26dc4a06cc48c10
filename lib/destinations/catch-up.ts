// What a command does with the catalog before it commits anything. A batch tells the catalog only of its own files.
import type { Standing } from "../catalog/catalog";
import type { Dataset } from "../config/dataset";
import { folderUrl } from "../lake/dataset";
import type { Lake, Worker } from "../lake/lake";
import { catalogMark } from "../ledger/datasets";
import { liveOutputs } from "../ledger/outputs";
import { firstOutput } from "../ledger/partitions";
import { newestSchema } from "../ledger/schemas";
import { normalizeName } from "../schema/names";
import { unreadablePaths } from "../schema/readable";
import { catalogDeadLetters, deadLetterTable } from "./dead-letters";
import { involvesIceberg } from "./format";
import { catalogEntry } from "./hive/catalog";

/** Throws `UsageError` if someone else's table has a name that the dataset needs. Iceberg checks its own. */
export async function claimNames({ catalog }: Lake, dataset: Dataset): Promise<{ rows?: Standing; dead?: Standing }> {
  return {
    rows: involvesIceberg(dataset) ? undefined : await catalog?.standing(normalizeName(dataset.name)),
    dead: await catalog?.standing(deadLetterTable(dataset)),
  };
}

async function warnOfUnreadable({ database, summary }: Worker, { name, file }: Dataset): Promise<void> {
  const paths = unreadablePaths((await newestSchema(database, name))?.schema.fields ?? []);
  if (paths.length === 0) return;
  const cause = `Athena can't read the names of these fields, so its table leaves them out: ${paths.join(", ")}.`;
  summary.warn(file, `${cause} Their values are in the files. To rename them, run: lakeledger replay ${name}`);
}

/** Registers what the catalog has missed: it may be new to this lake, or have been an earlier lake's. */
export async function catchUpCatalog(worker: Worker, dataset: Dataset): Promise<void> {
  const { store, database, catalog, summary } = worker;
  if (!catalog) return;
  const { name, file, destination } = dataset;
  const { rows, dead } = await claimNames(worker, dataset);
  if (rows && rows.version === undefined && rows.location !== folderUrl(store, destination.path)) {
    const change = `The Glue table ${rows.title} shows another lake's ${rows.location}, and this lake takes it over.`;
    summary.warn(file, `${change} If both lakes are in use, give each a database of its own.`);
  }
  if (!(await firstOutput(database, name))) return;
  if (dead?.version === undefined) await catalogDeadLetters(worker, dataset);
  if (involvesIceberg(dataset)) return;
  await warnOfUnreadable(worker, dataset);
  // The mark is read before the files, so that it vouches for none that came later.
  const mark = await catalogMark(database, name);
  if (mark === undefined || (rows?.version !== undefined && rows.mark === mark)) return;
  const outputs = await liveOutputs(database, name, "parquet");
  if (outputs.length > 0) await catalog.registerAll(...(await catalogEntry(worker, dataset, outputs)), mark);
}
