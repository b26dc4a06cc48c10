// What follows a commit. Any worker can repeat any of it.
import { setImmediate as nextTurn } from "node:timers/promises";
import type { CatalogColumn } from "../catalog/catalog";
import { mapLimited } from "../concurrency";
import type { Dataset } from "../config/dataset";
import { versionedKey } from "../config/paths";
import { LeaseLostError } from "../errors";
import { type Lease, renewLease } from "../ledger/batches";
import { type FileToArchive, filesToArchive, finishBatch, markPublished } from "../ledger/commit";
import { batchOutputs, type Output, withdrawnOutputs } from "../ledger/outputs";
import { newestSchema } from "../ledger/schemas";
import { normalizeName } from "../schema/names";
import { type Field, fileFields, partitionFields } from "../schema/types";
import type { Store } from "../store/store";
import { type Lake, stagingFolder, type Worker } from "./lake";
import { underLease } from "./lease";

const ARCHIVES_AT_ONCE = 32;

async function catalogOutputs({ store, database, catalog }: Lake, dataset: Dataset, outputs: Output[]): Promise<void> {
  const parquet = outputs.filter(({ kind }) => kind === "parquet");
  if (!catalog || parquet.length === 0) return;
  const { schema, version } = (await newestSchema(database, dataset.name))!;
  const folderUrl = (key: string): string => store.url(key.replace(/[^/]*$/, "")).replace(/\/?$/, "/");
  const withComment = (field: Field): CatalogColumn => {
    const { description, examples } = dataset.columns.find(({ name }) => name === field.name) ?? {};
    const comment = [description, examples && `Examples: ${examples.join(", ")}`].filter(Boolean).join(" ");
    return { ...field, comment: comment || undefined };
  };
  const table = {
    name: normalizeName(dataset.name),
    location: folderUrl(dataset.destination.path),
    version,
    columns: fileFields(schema).map(withComment),
    partitionKeys: partitionFields(schema).map(withComment),
  };
  const partitions = new Map(parquet.map(({ key, partition }) => [folderUrl(key), partition]));
  const toAdd =
    schema.partitionBy.length === 0 ? [] : [...partitions].map(([location, values]) => ({ location, values }));
  await catalog.register(table, toAdd);
}

/** Returns the key that it is under now. Null if it was replaced before it could be moved. */
async function archiveFile(store: Store, file: FileToArchive): Promise<string | null> {
  for (let version = 1; ; version++) {
    const key = versionedKey(file.archiveKey, version);
    const outcome = await store.archive(file, key);
    if (outcome !== "taken") return outcome === "archived" ? key : null;
  }
}

async function finish(worker: Worker, dataset: Dataset, lease: Lease): Promise<void> {
  const { store, database } = worker;
  const outputs = await batchOutputs(database, lease.batchId);
  await store.publish(
    outputs.filter(({ state }) => state === "STAGED").map(({ stagedKey, key }) => ({ from: stagedKey, to: key })),
  );
  await store.removeFolder(stagingFolder(lease.batchId));
  await markPublished(database, lease);
  await store.remove((await withdrawnOutputs(database, lease.batchId)).map(({ key }) => key));
  await catalogOutputs(worker, dataset, outputs);
  const archivedElsewhere = new Map<number, string | null>();
  await mapLimited(await filesToArchive(database, lease.batchId), ARCHIVES_AT_ONCE, async (file) => {
    // A local move never waits for anything, and thousands in a row would hold up the heartbeat.
    await nextTurn();
    const key = await archiveFile(store, file);
    if (key !== file.archiveKey) archivedElsewhere.set(file.id, key);
  });
  await finishBatch(database, lease, archivedElsewhere);
}

/** Publishes, catalogs and archives a committed batch. If that fails, the batch is left for the next worker. */
export async function rollForward(worker: Worker, dataset: Dataset, lease: Lease): Promise<void> {
  try {
    await underLease(worker, lease, () => finish(worker, dataset, lease));
  } catch (error) {
    // A worker that wakes late finds its staged objects moved. That is no fault: another has done the work.
    const wasHeld =
      !(error instanceof LeaseLostError) && (await renewLease(worker.database, lease, 0).catch(() => true));
    if (wasHeld) throw error;
  }
}
