// What follows a commit. Any worker can repeat any of it.
import { setImmediate as nextTurn } from "node:timers/promises";
import { mapLimited } from "../concurrency";
import type { Dataset } from "../config/dataset";
import { versionedKey } from "../lake/folders";
import { LeaseLostError } from "../errors";
import { type Lease, renewLease } from "../ledger/batches";
import { type FileToArchive, filesToArchive, finishBatch, markPublished } from "../ledger/commit";
import { batchOutputs, withdrawnOutputs } from "../ledger/outputs";
import type { Store } from "../store/store";
import { catalogOutputs } from "../destinations/hive/catalog";
import { stagingFolder, type Worker } from "../lake/lake";
import { underLease } from "./lease";

const ARCHIVES_AT_ONCE = 32;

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
  await catalogOutputs(worker, dataset, lease.batchId, outputs);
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
