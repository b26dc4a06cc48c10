import { setMaxListeners } from "node:events";
import { existsSync } from "node:fs";
import type { Dataset } from "../config/dataset";
import { scanBatch, type ScannedBatch } from "../convert/batch";
import { applyConfig, planDataset } from "../convert/plan";
import { BatchProgress, type Progress } from "../convert/progress";
import type { LocalFile } from "../convert/scan/protocol";
import { typeComputed } from "../convert/sql/computed-types";
import { type Summary, SummaryBuilder } from "../convert/summary";
import type { Workspace } from "../convert/workspace";
import { diskFullError, isDiskFull } from "../errors";
import { oneFile, packRuns, sumOf } from "../lists";
import type { Schema } from "../schema/types";
import type { LooseFiles } from "./loose-files";

export interface LooseJob {
  workspace: Workspace;
  dataset: Dataset;
  input: LooseFiles;
  progress?: Progress;
  signal?: AbortSignal;
  /** Told of each batch once it is scanned, with the folder of its files. */
  onBatch: (batch: ScannedBatch, folder: string, progress: BatchProgress) => Promise<void>;
}

/** Scans files batch by batch with no ledger. The schema lives only as long as the call, and is returned. */
export async function scanLooseFiles(job: LooseJob): Promise<{ summary: Summary; schema?: Schema }> {
  const { workspace, dataset, input } = job;
  const signal = AbortSignal.any(job.signal ? [job.signal] : []);
  setMaxListeners(0, signal);
  const plan = await planDataset(dataset, workspace.engine);
  const startedAt = new Date();
  if (plan.sql.judges)
    await typeComputed(await workspace.engine(), { plan, schema: applyConfig(plan, undefined), startedAt });
  const summary = new SummaryBuilder();
  const sizeOf = (files: LocalFile[]): number => sumOf(files, (file) => file.size);
  for (const { file, message } of input.problems) summary.addProblem(file, message, false);
  for (const { file, message } of input.warnings) summary.warn(file, message);
  job.progress?.expect(sizeOf(input.files));
  let schema: Schema | undefined;
  try {
    for (const files of packRuns(input.files, oneFile, {
      files: dataset.batch.files,
      bytes: dataset.batch.mb * 2 ** 20,
    })) {
      const progress = new BatchProgress(job.progress, sizeOf(files));
      const folder = workspace.newFolder();
      const batch = await scanBatch({
        ...{ workspace, plan, files, folder, startedAt, signal, schema },
        onBytes: progress.scanned,
        fetch: (file) => Promise.resolve(file.url),
        exists: (path) => Promise.resolve(existsSync(path)),
        settle: async (grow) => void ({ schema } = await grow(schema)),
      });
      batch.files.forEach((result, index) => {
        const error = "It can't be opened: it has gone, or its name is not UTF-8.";
        summary.add(
          result.outcome === "changed" ? { ...result, outcome: "failed", error } : result,
          files[index]!.size,
        );
      });
      await job.onBatch(batch, folder, progress);
      progress.finish();
    }
  } catch (error) {
    throw isDiskFull(error) ? diskFullError(workspace.scratch, error) : error;
  }
  return { summary: summary.build(), schema };
}
