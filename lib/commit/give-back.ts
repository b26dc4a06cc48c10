import { STAGING } from "../config/paths";
import { ChangedError, diskFullError, isDiskFull, LeaseLostError, messageOf, OutageError, UsageError } from "../errors";
import {
  abandonBatch,
  type BlamedFile,
  closedBatches,
  discardBatch,
  isAbandoned,
  type Lease,
  renewLease,
} from "../ledger/batches";
import { type Lake, stagingFolder, type Worker } from "../lake/lake";

/** Removes a batch's staging, but only if the ledger says that it can never be committed. */
export async function discardStaging({ store, database }: Lake, batchId: number): Promise<void> {
  if (!(await isAbandoned(database, batchId))) return;
  await store.removeFolder(stagingFolder(batchId));
  await discardBatch(database, batchId);
}

/** Removes what workers have staged after waking late, when their batch had already been cleaned up or finished. */
export async function removeLeftovers({ store, database }: Lake): Promise<void> {
  const batchIds = new Set<number>();
  for await (const { objects } of store.list(STAGING)) {
    for (const { key } of objects) batchIds.add(Number(/^(\d{1,15})\//.exec(key.slice(STAGING.length))?.[1] ?? 0));
  }
  if (batchIds.size === 0) return;
  for (const batchId of await closedBatches(database, [...batchIds])) await store.removeFolder(stagingFolder(batchId));
}

/** Only a quarantine is final. A file that has merely failed is claimed again, by this worker or a rival. */
export function reportBlamed({ summary, store }: Worker, files: BlamedFile[]): void {
  for (const { key, message, isQuarantined } of files)
    if (isQuarantined) summary.addProblem(store.url(key), message, true);
}

function outOfRoom({ ownsDisk, workspace }: Worker, cause: unknown): Error {
  if (!ownsDisk) return diskFullError(workspace.scratch, cause);
  return new Error(
    "It needs more room than the worker's disk has, counting its decompressed size. " +
      "Split the file, or raise worker.storage_gb and deploy.",
  );
}

/** Gives back a batch that failed before its commit was known to have happened. Rethrows what should stop the worker. */
export async function giveBack(worker: Worker, lease: Lease, cause: unknown): Promise<void> {
  const error = isDiskFull(cause) ? outOfRoom(worker, cause) : cause;
  const stops = worker.signal.aborted || error instanceof OutageError || error instanceof UsageError;
  const blamesFiles = !stops && !(error instanceof ChangedError);
  try {
    if (!(error instanceof LeaseLostError)) {
      reportBlamed(worker, await abandonBatch(worker.database, lease, messageOf(error), blamesFiles));
      if (blamesFiles)
        worker.summary.warn(`batch ${lease.batchId}`, `A batch failed, and was given back: ${messageOf(error)}`);
      // If only the commit's answer was lost, this lets the next recovery roll the batch forward.
      await renewLease(worker.database, lease, 0);
    }
    await discardStaging(worker, lease.batchId);
  } catch (second) {
    // Recovery will find the batch once this worker's connection has gone.
    if (!stops) throw second;
  }
  worker.signal.throwIfAborted();
  if (stops) throw error;
}

/** Gives back a batch that claimed no files. If that fails too, recovery will find it. */
export async function giveBackUnblamed(worker: Worker, lease: Lease, cause: unknown): Promise<void> {
  try {
    await abandonBatch(worker.database, lease, messageOf(cause), false);
    await renewLease(worker.database, lease, 0);
    await discardStaging(worker, lease.batchId);
  } catch {
    // The first failure is the one to tell of.
  }
  worker.signal.throwIfAborted();
}
