import { rm } from "node:fs/promises";
import { archiveKey } from "../config/paths";
import { scanBatch } from "../convert/batch";
import type { Plan } from "../convert/plan";
import { BatchProgress } from "../convert/progress";
import type { FileResult } from "../convert/scan/protocol";
import { type Claim, type ClaimedFile, MAX_ATTEMPTS } from "../ledger/batches";
import { commitBatch, type FileCommit } from "../ledger/commit";
import { evolveSchema, newestSchema } from "../ledger/schemas";
import { giveBack } from "./give-back";
import { batchInputs } from "./inputs";
import type { Worker } from "./lake";
import { underLease } from "./lease";
import { rollForward } from "./roll-forward";
import { Staging } from "./staging";

const STATUS_OF = {
  loaded: "SUCCEEDED",
  skipped: "SKIPPED",
  refused: "QUARANTINED",
  failed: "FAILED",
  changed: "SUPERSEDED",
} as const;

function fileCommit({ dataset: { source } }: Plan, file: ClaimedFile, result: FileResult): FileCommit {
  const isLastAttempt = result.outcome === "failed" && file.retries + 1 >= MAX_ATTEMPTS;
  const isDone = result.outcome === "loaded" || result.outcome === "skipped";
  return {
    result,
    status: isLastAttempt ? "QUARANTINED" : STATUS_OF[result.outcome],
    archiveKey: isDone && source.archive ? archiveKey(source, file.key) : undefined,
  };
}

interface Attempt {
  plan: Plan;
  claim: Claim;
  progress: BatchProgress;
  signal: AbortSignal;
  onScanned: () => void;
}

async function convertAndCommit(
  worker: Worker,
  { plan, claim, progress, signal, onScanned }: Attempt,
): Promise<FileCommit[]> {
  const { database, store, workspace } = worker;
  const { name, source, destination } = plan.dataset;
  const folder = workspace.newFolder();
  const staging = new Staging(worker, claim.batchId, destination, signal);
  try {
    const inputs = await batchInputs(worker, source, claim, folder, signal);
    let schemaVersion = 0;
    const batch = await scanBatch({
      workspace,
      plan,
      folder,
      signal,
      files: inputs.files,
      fetch: inputs.fetch,
      startedAt: new Date(),
      onBytes: progress.scanned,
      schema: (await newestSchema(database, name))?.schema,
      exists: async (url) => (await store.stat(url)) !== undefined,
      async settle(grow, results) {
        await inputs.checkUnchanged(results);
        schemaVersion = await evolveSchema(database, claim, name, grow);
      },
    });
    onScanned();
    for (const result of batch.files) staging.addDeadLetters(result);
    await batch.write((file) => {
      staging.addParquet(file, schemaVersion);
      progress.written(file.rows / batch.rows);
    });
    const outputs = await staging.finish();
    await inputs.checkUnchanged(batch.files);
    signal.throwIfAborted();
    const files = batch.files.map((result) => fileCommit(plan, inputs.claimed.get(result.id)!, result));
    await commitBatch(database, claim, { dataset: name, files, outputs, earlierLoads: inputs.earlierLoads });
    return files;
  } finally {
    await staging.settle();
    await rm(folder, { recursive: true, force: true });
  }
}

/**
 * Takes a claimed batch through to the end, or gives it back. It throws only what should stop the worker.
 * Returns whether a file turned out to have changed since it was listed.
 */
export async function loadBatch(worker: Worker, plan: Plan, claim: Claim, onScanned: () => void): Promise<boolean> {
  const sizes = new Map(claim.files.map(({ id, size }) => [id, size]));
  const progress = new BatchProgress(
    worker.progress,
    [...sizes.values()].reduce((sum, size) => sum + size, 0),
  );
  let files: FileCommit[];
  try {
    files = await underLease(worker, claim, (signal) =>
      convertAndCommit(worker, { plan, claim, progress, signal, onScanned }),
    );
  } catch (error) {
    progress.undo();
    await giveBack(worker, claim, error);
    return false;
  }
  for (const { result, status } of files) {
    worker.summary.add(status === "QUARANTINED" ? { ...result, outcome: "refused" } : result, sizes.get(result.id)!);
  }
  await rollForward(worker, plan.dataset, claim);
  progress.finish();
  return files.some(({ status }) => status === "SUPERSEDED");
}
