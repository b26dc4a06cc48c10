import { setTimeout as sleep } from "node:timers/promises";
import type { Dataset } from "../config/dataset";
import { messageOf, OutageError } from "../errors";
import { abandonBatch, orphanBatches, takeOverBatch } from "../ledger/batches";
import { discardStaging, reportBlamed } from "./give-back";
import type { Worker } from "../lake/lake";
import { rollForward } from "./run-batch";

const POLL_MS = 200;
const WORKER_LOST =
  "The worker that was loading it was killed or hung. If that goes on, give it more memory or lower the limits.";

/**
 * Closes the batches of workers that are gone: rolled forward if committed, given back if not.
 * A batch that can't be finished is reported, and added to `stuck` so that it doesn't hold up the rest.
 */
export async function recover(worker: Worker, dataset: Dataset, stuck: Set<number>): Promise<void> {
  const { database } = worker;
  for (const orphan of await orphanBatches(database, dataset.name)) {
    worker.signal.throwIfAborted();
    if (orphan.state === "CLAIMED") {
      const isOutage = orphan.metRestart && database.runsApart;
      const files = await abandonBatch(database, orphan, isOutage ? "The database restarted." : WORKER_LOST, !isOutage);
      reportBlamed(worker, files);
    }
    if (orphan.state === "CLAIMED" || orphan.state === "ABANDONED") {
      await discardStaging(worker, orphan.batchId);
      continue;
    }
    const lease = stuck.has(orphan.batchId) ? undefined : await takeOverBatch(database, worker, orphan);
    try {
      if (lease) await rollForward(worker, dataset, lease);
    } catch (error) {
      stuck.add(orphan.batchId);
      worker.summary.addProblem(
        `batch ${orphan.batchId}`,
        `It is committed but not finished. ${messageOf(error)}`,
        false,
      );
    }
  }
}

/** Waits until committed batches are no longer in the way, and finishes those whose workers are gone. */
export async function waitForOthers(
  worker: Worker,
  dataset: Dataset,
  signal: AbortSignal,
  areInTheWay: () => Promise<boolean>,
): Promise<void> {
  const stuck = new Set<number>();
  while (await areInTheWay()) {
    if (stuck.size > 0) {
      const causes = worker.summary.build().problems.filter(({ file }) => file.startsWith("batch "));
      const why = causes.map(({ file, message }) => `${file}: ${message}`).join(" ");
      throw new OutageError(`This must wait for a batch that can't be finished. Nothing was lost. ${why}`);
    }
    await recover(worker, dataset, stuck);
    await sleep(POLL_MS);
    signal.throwIfAborted();
  }
}
