import { join } from "node:path";
import { giveBack } from "../../commit/give-back";
import { type Change, runBatch } from "../../commit/run-batch";
import type { Stage } from "../../commit/staging";
import { stageWithdrawal } from "../../commit/withdraw";
import type { Dataset } from "../../config/dataset";
import { isS3 } from "../../config/paths";
import { scanBatch } from "../../convert/batch";
import type { Plan } from "../../convert/plan";
import { BatchProgress } from "../../convert/progress";
import { allShares, type FileResult } from "../../convert/scan/protocol";
import type { Worker } from "../../lake/lake";
import type { Claim } from "../../ledger/batches";
import { type LoadOutcome, recordLoad } from "../../ledger/outcomes";
import { evolveSchema, newestSchema } from "../../ledger/schemas";
import { supersedeFiles } from "../../ledger/series";
import { sumOf } from "../../lists";
import { markLines } from "../../lake/raw-content";
import { type BatchInputs, batchInputs } from "./inputs";
import { deferredOutcome, isDone, loadOutcome, reloadedOutcomes, resultOf, warnOfTwins } from "./outcomes";
import { type Survey, surveyBatch } from "./survey";

export interface Milestones {
  onScanned: () => void;
  /** Its scratch files are gone by then. */
  onCommitted: () => void;
}

interface Load extends Stage {
  worker: Worker;
  plan: Plan;
  claim: Claim;
  progress: BatchProgress;
  onScanned: () => void;
}

interface Handled {
  result: FileResult;
  outcome: LoadOutcome;
}

/**
 * A local file that stays in the source can be written anew, and seen halfway when its first bytes are gone. Half a file
 * of an export is refused by its manifest.
 */
function needsLineMarks({ source, on_reupload: onReupload }: Dataset, url: string): boolean {
  return !source.archive && onReupload !== "replace" && !isS3(url) && source.format !== "dynamodb-export";
}

/** Stages the rows and dead letters that are new, and returns the result of each file that wasn't deferred. */
async function convertFiles(load: Load, inputs: BatchInputs, survey: Survey): Promise<FileResult[]> {
  const { worker, plan, claim, progress, signal, staging } = load;
  const { database, store, workspace } = worker;
  const { placed, unreadable, deferred } = survey;
  const { name } = plan.dataset;
  const files = inputs.files
    .filter(({ id }) => !deferred.has(id))
    .map((file) => ({
      ...file,
      shares: placed.get(file.id)?.shares,
      wantsLineMarks: needsLineMarks(plan.dataset, file.url),
    }));
  let schemaVersion = 0;
  const batch = await scanBatch({
    workspace,
    plan,
    signal,
    folder: join(load.folder, "scan"),
    files: files.filter(({ id, shares }) => shares ?? !placed.get(id)?.skip),
    fetch: ({ id }) => (unreadable.has(id) ? Promise.reject(unreadable.get(id)!) : inputs.fetch(id)),
    startedAt: new Date(),
    staysOnDisk: !isS3(store.url("")),
    onBytes: progress.scanned,
    schema: (await newestSchema(database, name))?.schema,
    exists: async (url) => (await store.stat(url)) !== undefined,
    async settle(grow, results) {
      schemaVersion = await evolveSchema(database, claim, name, async (newest) => {
        const growth = await grow(newest);
        // A file that changed under the scan won't be committed, and must not decide a type.
        if (JSON.stringify(growth.schema) !== JSON.stringify(newest)) await inputs.checkUnchanged(results);
        return growth;
      });
    },
  });
  load.onScanned();
  const scanned = new Map(batch.files.map((result) => [result.id, result]));
  const results = files.map((file) => resultOf(file, survey, scanned.get(file.id)));
  for (const share of results.flatMap(allShares)) staging.addDeadLetters(share);
  await batch.write((file) => {
    staging.addParquet(file, schemaVersion);
    progress.written(file.rows / batch.rows);
  });
  return results;
}

async function addLineMarks({ plan, signal }: Load, inputs: BatchInputs, handled: Handled[]): Promise<void> {
  for (const { result, outcome } of handled) {
    if (!needsLineMarks(plan.dataset, result.url) || !(result.outcome === "loaded" || outcome.is_twin)) continue;
    outcome.line_marks =
      result.lineMarks ?? (await markLines({ path: await inputs.fetch(result.id), signal })).marks.toString("base64");
  }
}

async function stageLoad(load: Load): Promise<Change<Handled[]>> {
  const { worker, plan, claim } = load;
  const { dataset } = plan;
  const inputs = await batchInputs(worker, dataset, claim, load.folder, load.signal);
  const survey = await surveyBatch(worker, dataset, claim, inputs, load);
  const results = await convertFiles(load, inputs, survey);
  if (dataset.on_duplicate === "load") await warnOfTwins(worker, dataset, inputs.claimed, results);
  const handled = results.map((result) => ({
    result,
    outcome: loadOutcome(dataset, inputs.claimed.get(result.id)!, survey, result),
  }));
  await addLineMarks(load, inputs, handled);

  const deferred = inputs.files.filter(({ id }) => survey.deferred.has(id)).map(deferredOutcome);
  const files = [...handled.map(({ outcome }) => outcome), ...deferred];
  const reloaded = results.flatMap((result) => reloadedOutcomes(survey, result));
  const superseded = results.filter(isDone).flatMap(({ id }) => survey.placed.get(id)?.superseded ?? []);
  const fileIds = [...reloaded, ...superseded].map(({ id }) => id);
  return {
    withdrawal: fileIds.length > 0 ? await stageWithdrawal(worker, dataset, { fileIds }, load) : undefined,
    check: () => inputs.checkUnchanged(results),
    async record(db) {
      await survey.checkStillTrue(db);
      if (superseded.length > 0)
        await supersedeFiles(
          db,
          dataset.name,
          superseded.map(({ id }) => id),
        );
      await recordLoad(db, claim.batchId, dataset.name, { files, reloaded });
      return handled;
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
    stage: (stage) => stageLoad({ ...stage, worker, plan, claim, progress, onScanned }),
    giveBack(cause) {
      progress.undo();
      return giveBack(worker, claim, cause);
    },
    onCommitted(files) {
      for (const { result, outcome } of files) {
        worker.summary.add(
          outcome.status === "QUARANTINED" ? { ...result, outcome: "refused" } : result,
          sizes.get(result.id)!,
          plan.dataset.name,
        );
      }
      onCommitted();
    },
  });
  if (files) progress.finish();
  return files?.some(({ outcome }) => outcome.status === "SUPERSEDED") ?? false;
}
