// The commit protocol, which every change to a dataset's rows goes through.
//
//   1. Stage     Outputs are written under _staging/, where no reader looks.                  CLAIMED
//   2. Commit    One transaction records them, and what they replace.                         COMMITTED
//   3. Publish   They move to their places, and the ledger shows them.                        PUBLISHED
//                For an Iceberg table, that transaction also makes the snapshot.
//   4. Finish    What they replace goes, the catalog is told, and raw files are archived.     DONE
//
// Before step 2 the batch never happened, and is given back. After it, any worker can repeat steps 3 and 4. Each write
// to the ledger checks the lease's token, so a worker that wakes late changes nothing.
import type { Dataset } from "../config/dataset";
import { destinationFormat, involvesIceberg } from "../destinations/format";
import { ChangedError, LeaseLostError } from "../errors";
import { stagingFolder, type Worker } from "../lake/lake";
import { filesToArchive } from "../ledger/archive";
import { type Lease, renewLease } from "../ledger/batches";
import { committing, finishBatch } from "../ledger/commit";
import type { Queries } from "../ledger/database";
import { addOutputs, batchOutputs, type NewOutput, withdrawnOutputs } from "../ledger/outputs";
import { withdraw, type Withdrawal } from "../ledger/withdrawals";
import { archiveFiles } from "./archive";
import { underLease } from "./lease";
import { type Stage, withStaging } from "./staging";

/** What a batch does to its dataset, besides adding what it has staged. */
export interface Change<Result> {
  withdrawal?: Withdrawal;
  /** The last look at the store before the commit. Throws `ChangedError` to stop it. */
  check?(): Promise<void>;
  /** The batch's own part of the commit. Throws `ChangedError` if a rival has come between. */
  record(db: Queries, outputs: NewOutput[]): Promise<Result>;
}

export interface Batch<Result> {
  dataset: Dataset;
  lease: Lease;
  /** How often it is staged again under the same lease when a rival comes between. */
  retries?: number;
  /** It drops the dataset, whatever anyone else has done to its table. */
  isLast?: boolean;
  stage(stage: Stage, attempt: number): Promise<Change<Result>>;
  /** Called when it can't be committed. It throws if the failure is to stop the caller. */
  giveBack(cause: unknown): Promise<void>;
  /** Its scratch files are gone by then. */
  onCommitted?(result: Result): void;
}

/** Steps 1 and 2. */
async function stageAndCommit<Result>(
  worker: Worker,
  batch: Batch<Result>,
  stage: Stage,
  attempt: number,
): Promise<Result> {
  const { dataset, lease } = batch;
  if (involvesIceberg(dataset) && !batch.isLast) await (await destinationFormat(worker, dataset)).checkWritable?.();
  const change = await batch.stage(stage, attempt);
  const outputs = await stage.staging.finish();
  await change.check?.();
  stage.signal.throwIfAborted();
  return committing(worker.database, lease, dataset, async (db) => {
    if (change.withdrawal) await withdraw(db, lease.batchId, change.withdrawal);
    const result = await change.record(db, outputs);
    await addOutputs(db, lease.batchId, dataset.name, outputs);
    return result;
  });
}

/** Steps 3 and 4. */
async function publishAndFinish(worker: Worker, dataset: Dataset, lease: Lease): Promise<void> {
  const { store, database } = worker;
  const { batchId } = lease;
  const destination = await destinationFormat(worker, dataset);
  const outputs = await batchOutputs(database, batchId);
  await destination.place(outputs.filter(({ state }) => state === "STAGED"));
  await store.removeFolder(stagingFolder(batchId));
  await destination.publish(lease);

  await destination.retire(await withdrawnOutputs(database, batchId));
  await destination.announce(batchId, outputs);
  await finishBatch(database, lease, await archiveFiles(store, await filesToArchive(database, batchId)));
}

/** Takes a committed batch to its end. If that fails, the batch is left for the next worker. */
export async function rollForward(worker: Worker, dataset: Dataset, lease: Lease): Promise<void> {
  try {
    await underLease(worker, lease, () => publishAndFinish(worker, dataset, lease));
  } catch (error) {
    // A worker that wakes late finds its staged objects moved. That is no fault: another has done the work.
    const wasHeld =
      !(error instanceof LeaseLostError) && (await renewLease(worker.database, lease, 0).catch(() => true));
    if (wasHeld) throw error;
  }
}

/** Takes a leased batch through all four steps. Undefined if it was given back. */
export async function runBatch<Result>(worker: Worker, batch: Batch<Result>): Promise<Result | undefined> {
  const { dataset, lease, retries = 0 } = batch;
  let result: Result;
  try {
    result = await underLease(worker, lease, async (signal) => {
      for (let attempt = 0; ; attempt++) {
        try {
          return await withStaging(worker, { dataset, lease, signal }, (stage) =>
            stageAndCommit(worker, batch, stage, attempt),
          );
        } catch (error) {
          if (!(error instanceof ChangedError) || attempt >= retries) throw error;
        }
      }
    });
  } catch (error) {
    await batch.giveBack(error);
    return undefined;
  }
  batch.onCommitted?.(result);
  await rollForward(worker, dataset, lease);
  return result;
}
