// The commands that operators run, on a worker that the caller has opened.
import { rm } from "node:fs/promises";
import type { Dataset } from "../../lib/config/dataset";
import { tidyDataset } from "../../lib/destinations/format";
import { addTag, deleteTag, tableHistory } from "../../lib/destinations/iceberg/tags";
import { datasetRows } from "../../lib/destinations/rows";
import type { Worker } from "../../lib/lake/lake";
import { retryFiles } from "../../lib/ledger/files";
import { ofDataset } from "../../lib/ledger/iceberg-tables";
import { compactDataset } from "../../lib/operations/compact";
import { runDatasets } from "../../lib/operations/load/run";
import { renameDataset } from "../../lib/operations/rename";
import { replayDataset } from "../../lib/operations/replay/replay";
import type { ReplayOptions } from "../../lib/operations/replay/scope";
import { repairDataset } from "../../lib/operations/verify/repair";
import { auditDataset } from "../../lib/operations/verify/verify";
import { datasetOf, type Settings } from "./settings";

export interface Task extends ReplayOptions {
  kind: "run" | "compact" | "replay" | "query" | "retry" | "verify" | "repair" | "rename" | "tag" | "untag";
  settings: Settings;
  /** For `rename`. */
  oldName?: string;
  /** For `tag` and `untag`. */
  tag?: string;
  /** For `query`: the ids that a half-written file may show twice for now. */
  tornIds?: string[];
}

/** What the product says of a lake that is no longer whole. */
export const HARM = /missing from the lake|staged copy .* is missing/;

/** At no moment may a query see a record twice. */
async function doubledInQuery(worker: Worker, { settings, tornIds = [] }: Task): Promise<string[]> {
  const folder = worker.workspace.newFolder();
  try {
    const rows = await datasetRows(worker, settings.name, folder);
    if (!rows.includes("read_parquet")) return [];
    const sql = `SELECT id FROM (${rows}) WHERE id SIMILAR TO 'r\\d+x' GROUP BY id HAVING count(*) > 1`;
    const doubled = await (await worker.workspace.engine()).rows<{ id: string }>(sql);
    return doubled
      .filter(({ id }) => !tornIds.includes(id))
      .map(({ id }) => `doubled: a query saw ${id} more than once`);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

/** An attempt that was cut off may have deleted the tag in the ledger already. */
async function untag(worker: Worker, dataset: Dataset, tag: string): Promise<void> {
  const history = await tableHistory(worker.database, ofDataset(dataset));
  if (history.some(({ tags }) => tags.includes(tag))) await deleteTag(worker, ofDataset(dataset), tag);
  await tidyDataset(worker, dataset);
}

/** Returns what is wrong with the lake, as far as the task shows it. */
export async function performTask(worker: Worker, lake: string, task: Task): Promise<string[]> {
  const { kind, settings } = task;
  const dataset = datasetOf(settings, lake);
  if (kind === "query") return doubledInQuery(worker, task);
  if (kind === "verify") {
    const { problems } = await auditDataset(worker, dataset, worker);
    return problems.map((problem) => `verify: ${problem.kind} ${problem.file}: ${problem.message}`);
  }
  if (kind === "run") await runDatasets(worker, [dataset]);
  else if (kind === "compact") await compactDataset(worker, dataset);
  else if (kind === "retry") await retryFiles(worker.database, dataset.name, "");
  else if (kind === "repair") await repairDataset(worker, dataset, worker);
  else if (kind === "rename") await renameDataset(worker, [dataset], task.oldName!, dataset.name);
  else if (kind === "tag") await addTag(worker, ofDataset(dataset), task.tag!);
  else if (kind === "untag") await untag(worker, dataset, task.tag!);
  else await replayDataset(worker, dataset, task);
  const { warnings, problems } = worker.summary.build();
  const unexpected = ({ message }: { message: string }): boolean =>
    /A batch failed/.test(message) || HARM.test(message);
  return [...warnings, ...problems].filter(unexpected).map(({ file, message }) => `error: ${file}: ${message}`);
}
