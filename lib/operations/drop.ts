import { giveBackUnblamed } from "../commit/give-back";
import { runBatch } from "../commit/run-batch";
import type { Dataset } from "../config/dataset";
import { destinationFormat } from "../destinations/format";
import { ChangedError } from "../errors";
import { checkOwnership } from "../lake/copy";
import type { Worker } from "../lake/lake";
import { openBatch } from "../ledger/batches";
import { datasetTotals, forgetDataset, forgetHistory } from "../ledger/dataset-lifecycle";
import { readRegistry } from "../ledger/datasets";
import { liveOutputs } from "../ledger/outputs";
import { awaitIdle, storedDataset, unknownDataset } from "./stored-dataset";

/** What `drop` did, as `--json` prints it. */
export interface Dropping {
  dataset: string;
  files: number;
  rows: number;
  dead: number;
  /** The folders that still hold its archived files. */
  archives: string[];
}

/** Withdraws every output and forgets every file, in one commit. Returns the batch, or undefined if a rival came between. */
async function withdrawAll(worker: Worker, dataset: Dataset): Promise<number | undefined> {
  const { database } = worker;
  const { name } = dataset;
  const destination = await destinationFormat(worker, dataset);
  const lease = (await openBatch(database, worker, name, "withdraw"))!;
  return runBatch(worker, {
    dataset,
    lease,
    isLast: true,
    async stage() {
      const outputs = [
        ...(await liveOutputs(database, name, "parquet")),
        ...(await liveOutputs(database, name, "dead_letters")),
      ];
      return {
        withdrawal: { outputIds: outputs.map(({ id }) => id), leaving: { fileIds: [] } },
        async record(db) {
          await destination.forget?.(db);
          await forgetDataset(db, name, lease.batchId);
          return lease.batchId;
        },
      };
    },
    async giveBack(cause) {
      await giveBackUnblamed(worker, lease, cause);
      if (!(cause instanceof ChangedError)) throw cause;
    },
  });
}

/** Removes what a dataset has written, and forgets what it has read. If that is cut off, doing it again finishes it. */
export async function dropDataset(worker: Worker, name: string): Promise<Dropping> {
  const { store, database } = worker;
  const registry = await readRegistry(database);
  const dataset = await storedDataset(worker, registry, name);
  const { hasBatches, ...totals } = await datasetTotals(database, name);
  if (dataset.id === undefined && !hasBatches) throw unknownDataset(registry, name);
  await checkOwnership(worker, { datasets: [dataset] });
  const destination = await destinationFormat(worker, dataset);
  let lastBatchId: number | undefined;
  while (lastBatchId === undefined) {
    await awaitIdle(worker, dataset);
    // First, so that no table outlives a drop that is cut off, and refuses the schema of a new start as older.
    await destination.unannounce();
    lastBatchId = dataset.id === undefined ? Number.MAX_SAFE_INTEGER : await withdrawAll(worker, dataset);
  }
  await destination.unannounce();
  await database.transaction((db) => forgetHistory(db, name, lastBatchId));
  const archives = registry.roots.filter(({ datasetId, kind }) => datasetId === dataset.id && kind === "archive");
  return { dataset: name, ...totals, archives: archives.map(({ root }) => store.url(root)) };
}
