import { join } from "node:path";
import { archiveKey } from "../../lake/folders";
import { scanBatch, type ScannedBatch } from "../../convert/batch";
import type { Plan } from "../../convert/plan";
import { BatchProgress } from "../../convert/progress";
import type { FileResult, InputFile } from "../../convert/scan/protocol";
import { type Claim, MAX_ATTEMPTS } from "../../ledger/batches";
import { type FileCommit, recordLoad } from "../../ledger/commit";
import { evolveSchema, newestSchema } from "../../ledger/schemas";
import { sumOf } from "../../lists";
import { giveBack } from "../../commit/give-back";
import { type BatchInputs, batchInputs } from "./inputs";
import type { Worker } from "../../lake/lake";
import { type Change, runBatch } from "../../commit/run-batch";
import type { Stage } from "../../commit/staging";
import { stageWithdrawal } from "../../commit/withdraw";

export const STATUS_OF = {
  loaded: "SUCCEEDED",
  skipped: "SKIPPED",
  refused: "QUARANTINED",
  failed: "FAILED",
  changed: "SUPERSEDED",
} as const;

/** How many records a file did not load, because its earlier version had. */
function passedOver({ outcome, counts, content }: FileResult): number {
  return outcome === "loaded" ? content!.records - counts.records : 0;
}

function fileCommit({ dataset: { source } }: Plan, inputs: BatchInputs, result: FileResult): FileCommit {
  const file = inputs.claimed.get(result.id)!;
  const grownFrom =
    passedOver(result) > 0
      ? inputs.earlier.find(({ fileId, hash }) => fileId === file.id && hash === result.grownFrom)
      : undefined;
  const isLastAttempt = result.outcome === "failed" && file.retries + 1 >= MAX_ATTEMPTS;
  const isDone = result.outcome === "loaded" || result.outcome === "skipped";
  return {
    result,
    status: isLastAttempt ? "QUARANTINED" : STATUS_OF[result.outcome],
    archiveKey: isDone && source.archive ? archiveKey(source, file.key) : undefined,
    grownFrom: grownFrom?.liveId,
  };
}

export interface Milestones {
  onScanned: () => void;
  /** Its scratch files are gone by then. */
  onCommitted: () => void;
}

interface Attempt extends Stage {
  plan: Plan;
  claim: Claim;
  progress: BatchProgress;
  onScanned: () => void;
}

/** The live versions that are replaced: those under the key of a file that was loaded from its first record. */
function replacedVersions({ earlier }: BatchInputs, results: FileResult[]): number[] {
  const isWhole = (result: FileResult): boolean => result.outcome === "loaded" && passedOver(result) === 0;
  const whole = new Set(results.filter(isWhole).map(({ id }) => id));
  return earlier.filter(({ fileId }) => whole.has(fileId)).map(({ liveId }) => liveId);
}

/** The files that start with the bytes of their earlier version but lengthen its last record, as 12 does 1. */
function correctedAtTheEnd({ files }: BatchInputs, results: FileResult[]): InputFile[] {
  return files.filter(({ earlier: [earlier] }, index) => {
    const passed = passedOver(results[index]!);
    return earlier && passed > 0 && passed < earlier.records;
  });
}

async function stageLoad(worker: Worker, attempt: Attempt): Promise<Change<FileCommit[]>> {
  const { plan, claim, progress, signal, staging, folder } = attempt;
  const { database, store, workspace } = worker;
  const { dataset } = plan;
  const replaces = dataset.on_reupload === "replace";
  const inputs = await batchInputs(worker, dataset, claim, folder, signal);
  let schemaVersion = 0;
  const scan = async (name: string): Promise<ScannedBatch> =>
    scanBatch({
      workspace,
      plan,
      folder: join(folder, name),
      signal,
      files: inputs.files,
      fetch: inputs.fetch,
      startedAt: new Date(),
      onBytes: progress.scanned,
      schema: (await newestSchema(database, dataset.name))?.schema,
      exists: async (url) => (await store.stat(url)) !== undefined,
      async settle(grow, results) {
        schemaVersion = await evolveSchema(database, claim, dataset.name, async (newest) => {
          const growth = await grow(newest);
          // A file that changed under the scan won't be committed, and must not decide a type.
          if (JSON.stringify(growth.schema) !== JSON.stringify(newest)) await inputs.checkUnchanged(results);
          return growth;
        });
      },
    });
  let batch = await scan("first");
  const corrected = replaces ? correctedAtTheEnd(inputs, batch.files) : [];
  for (const file of corrected) file.earlier = [];
  if (corrected.length > 0) batch = await scan("second");
  attempt.onScanned();
  for (const result of batch.files) staging.addDeadLetters(result);
  await batch.write((file) => {
    staging.addParquet(file, schemaVersion);
    progress.written(file.rows / batch.rows);
  });

  const fileIds = replaces ? replacedVersions(inputs, batch.files) : [];
  const files = batch.files.map((result) => fileCommit(plan, inputs, result));
  const earlierLoads = inputs.earlier.map(({ liveId }) => liveId);
  return {
    withdrawal: fileIds.length > 0 ? await stageWithdrawal(worker, dataset, { fileIds }, attempt) : undefined,
    check: () => inputs.checkUnchanged(batch.files),
    async record(db) {
      await recordLoad(db, claim.batchId, { dataset: dataset.name, files, earlierLoads, replaced: fileIds });
      return files;
    },
  };
}

/**
 * Takes a claimed batch through to the end, or gives it back. It throws only what should stop the worker.
 * Returns whether a file turned out to have changed since it was listed.
 */
export async function loadBatch(
  worker: Worker,
  plan: Plan,
  claim: Claim,
  { onScanned, onCommitted }: Milestones,
): Promise<boolean> {
  const sizes = new Map(claim.files.map(({ id, size }) => [id, size]));
  const progress = new BatchProgress(worker.progress, sumOf(sizes.values(), Number));
  const files = await runBatch(worker, {
    dataset: plan.dataset,
    lease: claim,
    stage: (stage) => stageLoad(worker, { ...stage, plan, claim, progress, onScanned }),
    giveBack(cause) {
      progress.undo();
      return giveBack(worker, claim, cause);
    },
    onCommitted(files) {
      for (const { result, status } of files) {
        worker.summary.add(
          status === "QUARANTINED" ? { ...result, outcome: "refused" } : result,
          sizes.get(result.id)!,
        );
      }
      onCommitted();
    },
  });
  if (files) progress.finish();
  return files?.some(({ status }) => status === "SUPERSEDED") ?? false;
}
