import type { Dataset } from "../config/dataset";
import { claimNames } from "../destinations/catch-up";
import { tidyDataset } from "../destinations/format";
import { ChangedError, LeaseLostError } from "../errors";
import { openBatch, unfinishedBatches } from "../ledger/batches";
import { finishHand } from "../ledger/deals";
import type { NewOutput, StoredOutput } from "../ledger/outputs";
import { markCompacted, markFull, mergeablePartitions, outputsToCompact, partitionOutputs } from "../ledger/partitions";
import { groupBy, packRuns, sumOf } from "../lists";
import { assistDeal, leadDeal, type NextPart } from "../commit/dealing";
import { giveBackUnblamed, removeLeftovers } from "../commit/give-back";
import { folderOf, type Worker } from "../lake/lake";
import { recover, waitForOthers } from "../commit/recover";
import { loadOf, ROUND, stageRewrites, totalBytes } from "../commit/rewrite";
import { runBatch } from "../commit/run-batch";
import { admitDataset } from "./admit/admit";

/** What `compact` did, as `--json` prints it. */
export interface Compaction {
  /** Files that were there at the start, and have been merged into others. */
  merged: number;
  /** The files that now hold their rows. */
  written: number;
  partitions: number;
  /** Files that were left alone because other batches kept changing them. */
  contested: number;
}

/** DuckDB's memory grows with the files of one statement. More than these are merged in several passes. */
const MAX_SOURCES = 1000;
const MAX_CONTESTED_PASSES = 5;

/** Groups each folder's files of up to half the target size, oldest first, so that no group passes that size. */
function planMerges(outputs: StoredOutput[], fileBytes: number): StoredOutput[][] {
  const small = outputs.filter(({ bytes }) => bytes <= fileBytes / 2);
  const byFolder = groupBy(small, ({ key }) => folderOf(key));
  return [...byFolder.values()]
    .flatMap((files) => packRuns(files, (file) => loadOf([file]), { bytes: fileBytes, files: MAX_SOURCES }))
    .filter((group) => group.length > 1);
}

/**
 * A group becomes several files only if one footer can't hold it. Such files may be small, but merging them again would
 * gain nothing and never end. So in a folder where that happened, all the new files but the smallest count as full.
 */
function fullKeys(groups: StoredOutput[][], made: NewOutput[]): string[] {
  const merges = groupBy(groups, ([first]) => folderOf(first!.key));
  return [...groupBy(made, ({ key }) => folderOf(key))]
    .filter(([folder, files]) => files.length > merges.get(folder)!.length)
    .flatMap(([, files]) => files.sort((a, b) => a.bytes - b.bytes).slice(1))
    .map(({ key }) => key);
}

/** Merges each group in one batch. Undefined if a rival was first to any of the files. */
async function mergeBatch(
  worker: Worker,
  dataset: Dataset,
  groups: StoredOutput[][],
): Promise<NewOutput[] | undefined> {
  const lease = (await openBatch(worker.database, worker, dataset.name, "compact"))!;
  return runBatch(worker, {
    dataset,
    lease,
    async stage(stage) {
      const rewrites = groups.map((sources) => ({ sources, without: [] }));
      await stageRewrites(worker, dataset, rewrites, stage);
      const outputIds = groups.flat().map(({ id }) => id);
      return { withdrawal: { outputIds }, record: (_, outputs) => Promise.resolve(outputs) };
    },
    async giveBack(cause) {
      await giveBackUnblamed(worker, lease, cause);
      if (!(cause instanceof ChangedError || cause instanceof LeaseLostError)) throw cause;
    },
  });
}

/** Merges the small files among those that `listLive` gives, for as long as that leaves any to merge. */
async function mergeAll(
  worker: Worker,
  dataset: Dataset,
  listLive: () => Promise<StoredOutput[]>,
): Promise<Compaction> {
  const { database, progress, signal } = worker;
  const written = new Set<string>();
  const full = new Set<string>();
  const folders = new Set<string>();
  let [merged, contested, contestedPasses] = [0, 0, 0];
  // An Iceberg table gets one snapshot. What that leaves to merge waits for the next compaction.
  const isOneCommit = dataset.destination.format === "iceberg";
  let newestId: number | undefined;
  while (contestedPasses < MAX_CONTESTED_PASSES) {
    const live = await listLive();
    // What is loaded meanwhile waits for the next compaction, or this one might never end.
    newestId ??= live.at(-1)?.id ?? 0;
    const outputs = live.filter(({ id, key }) => (id <= newestId! || written.has(key)) && !full.has(key));
    await markFull(
      database,
      live.filter(({ key }) => full.has(key)),
    );
    const merges = planMerges(outputs, dataset.destination.file_mb * 2 ** 20);
    contested = 0;
    if (merges.length === 0) {
      await markCompacted(database, dataset, outputs);
      break;
    }
    if (isOneCommit && merged > 0) break;
    progress?.expect(totalBytes(merges.flat()));
    for (const groups of isOneCommit ? [merges] : packRuns(merges, loadOf, ROUND)) {
      const sources = groups.flat();
      const made = await mergeBatch(worker, dataset, groups);
      progress?.advance(totalBytes(sources));
      if (!made) contested += sources.length;
      for (const { key } of made ? sources : []) if (!written.delete(key)) merged++;
      for (const key of fullKeys(groups, made ?? [])) full.add(key);
      for (const { key } of made ?? []) {
        written.add(key);
        folders.add(folderOf(key));
      }
    }
    if (contested === 0) continue;
    contestedPasses++;
    const rivals = new Set((await unfinishedBatches(database, dataset.name)).map(({ batchId }) => batchId));
    await waitForOthers(worker, dataset, signal, async () =>
      (await unfinishedBatches(database, dataset.name)).some(({ batchId }) => rivals.has(batchId)),
    );
  }
  return { merged, written: written.size, partitions: folders.size, contested };
}

/** Whole partitions, a batch's worth at a time. */
function dealtPartitions(worker: Worker, dataset: Dataset): NextPart {
  const { database } = worker;
  const room = { files: dataset.batch.files, bytes: dataset.batch.mb * 2 ** 20 };
  return async (after) => {
    const [run] = packRuns(await mergeablePartitions(database, dataset, after ?? undefined), (load) => load, room);
    if (!run) return undefined;
    const partitions = run.map(({ partition }) => partition);
    const listLive = (): Promise<StoredOutput[]> => partitionOutputs(database, dataset.name, partitions);
    return {
      end: partitions.at(-1)!,
      work: async (hand, signal) =>
        finishHand(database, hand, JSON.stringify(await mergeAll({ ...worker, signal }, dataset, listLive))),
    };
  };
}

/**
 * Merges each partition's small files toward `file_mb`. It goes by the stored schema, whatever the config's columns.
 * With `leader`, which is this worker's slot, others can assist.
 */
export async function compactDataset(worker: Worker, configured: Dataset, leader?: string): Promise<Compaction> {
  const dataset = await admitDataset(worker, configured);
  await claimNames(worker, dataset);
  await recover(worker, dataset, new Set());
  const dealt = leader === undefined ? [] : await leadDeal(worker, leader, "", dealtPartitions(worker, dataset));
  const rest = await mergeAll(worker, dataset, () => outputsToCompact(worker.database, dataset));
  await removeLeftovers(worker);
  await tidyDataset(worker, dataset);
  const all = [...dealt.map((text) => JSON.parse(text) as Compaction), rest];
  const total = (key: keyof Compaction): number => sumOf(all, (one) => one[key]);
  return { ...rest, merged: total("merged"), written: total("written"), partitions: total("partitions") };
}

/** Merges partitions of the compaction that another worker leads. */
export function assistCompaction(worker: Worker, configured: Dataset, leader: string): Promise<void> {
  return assistDeal(worker, leader, async () => dealtPartitions(worker, await admitDataset(worker, configured)));
}
