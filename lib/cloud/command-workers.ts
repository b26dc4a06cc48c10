// How many workers a command is worth.
import type { Dataset } from "../config/dataset";
import type { Database } from "../ledger/database";
import { mergeablePartitions } from "../ledger/partitions";
import { replaySize } from "../ledger/replays";
import { type Load, sumOf } from "../lists";
import type { Deployment } from "./deployment";
import type { CommandLine } from "./job";

/** A container takes about a minute to start, which is worth it only for a few batches. */
const BATCHES_PER_WORKER = 2;

export function batchesIn({ files, bytes }: Load, { batch }: Dataset): number {
  return Math.min(files, Math.ceil(Math.max(files / batch.files, bytes / (batch.mb * 2 ** 20))));
}

export function workersFor(batches: number, { maxWorkers }: Deployment): number {
  return Math.min(Math.ceil(batches / BATCHES_PER_WORKER), maxWorkers);
}

async function compactionBatches(database: Database, dataset: Dataset): Promise<number> {
  const partitions = await mergeablePartitions(database, dataset);
  // It is one snapshot, and so one batch.
  if (dataset.destination.format === "iceberg") return Math.min(partitions.length, 1);
  const load = { files: sumOf(partitions, ({ files }) => files), bytes: sumOf(partitions, ({ bytes }) => bytes) };
  return Math.min(batchesIn(load, dataset), partitions.length * BATCHES_PER_WORKER);
}

/** Zero for a compaction with nothing to merge. A command that is wrong gets one, which says so. */
export async function commandWorkers(database: Database, deployment: Deployment, line: CommandLine): Promise<number> {
  const { name, args, options } = line;
  const dataset = deployment.datasets.find((one) => one.name === args[0]);
  if (dataset && name === "compact") return workersFor(await compactionBatches(database, dataset), deployment);
  if (!dataset || name !== "replay" || options.includes("--dry-run")) return 1;
  const path = options.find((option) => option.startsWith("--path="))?.slice("--path=".length);
  const keyPrefix = path ? dataset.source.path + path : "";
  const selection = { dataset: dataset.name, keyPrefix, withDeadLetters: options.includes("--with-dead-letters") };
  return workersFor(batchesIn(await replaySize(database, selection), dataset), deployment);
}
