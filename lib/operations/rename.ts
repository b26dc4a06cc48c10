import { type Dataset, DATASET_NAME } from "../config/dataset";
import { claimNames } from "../destinations/catch-up";
import { destinationFormat } from "../destinations/format";
import { ChangedError, UsageError } from "../errors";
import { checkOwnership } from "../lake/copy";
import type { Worker } from "../lake/lake";
import type { Queries } from "../ledger/database";
import { forgetDataset, forgetHistory, renameRows } from "../ledger/dataset-lifecycle";
import { hasReadFolder, lockDataset, lockRegistry, readRegistry } from "../ledger/datasets";
import { normalizeName } from "../schema/names";
import { awaitIdle, storedDataset, unknownDataset } from "./stored-dataset";

/** What `rename` did, as `--json` prints it. */
export interface Renaming {
  from: string;
  to: string;
  /** Where its files stay. */
  destination: string;
  dead_letters: string;
}

async function renameInLedger(db: Queries, from: string, to: string): Promise<void> {
  await lockRegistry(db);
  for (const name of [from, to].sort()) await lockDataset(db, name);
  const registry = await readRegistry(db);
  if (!registry.datasets.some(({ name }) => name === from)) throw unknownDataset(registry, from);
  for (const { name } of registry.datasets) {
    if (name === from || normalizeName(name) !== normalizeName(to) || !(await hasReadFolder(db, name, ""))) continue;
    throw new UsageError(
      `The ledger has a dataset named ${name}, with files of its own. Choose another name, or run: lakeledger drop ${name}`,
    );
  }
  // A run under the new name may have listed files, and loaded none.
  await forgetDataset(db, to);
  await forgetHistory(db, to, Number.MAX_SAFE_INTEGER);
  await renameRows(db, from, to);
}

/** Carries a dataset's ledger and catalog entries over to a new name. If that is cut off, doing it again finishes it. */
export async function renameDataset(worker: Worker, configs: Dataset[], from: string, to: string): Promise<Renaming> {
  const { store, database } = worker;
  if (!DATASET_NAME.test(to))
    throw new UsageError(`${to} can't be a dataset's name. Use a lower-case letter, then a-z, 0-9, _ or -.`);
  if (from === to) throw new UsageError(`${from} has that name already.`);
  const config = configs.find(({ name }) => name === to) ?? configs.find(({ name }) => name === from);
  const named = async (name: string): Promise<Dataset> =>
    storedDataset(worker, await readRegistry(database), name, config);
  const { datasets } = await readRegistry(database);
  const isKnown = datasets.some(({ name }) => name === from);
  let isRenamed = !isKnown && datasets.some(({ name, renamedFrom }) => name === to && renamedFrom === from);
  await checkOwnership(worker);
  await claimNames(worker, { ...(await named(from)), name: to });
  while (!isRenamed) {
    for (const name of [from, to]) await awaitIdle(worker, await named(name));
    // Someone else's change shows only in the catalog entry that is about to go.
    await (await destinationFormat(worker, await named(from))).checkWritable?.();
    try {
      await database.transaction((db) => renameInLedger(db, from, to));
      isRenamed = true;
    } catch (error) {
      if (!(error instanceof ChangedError)) throw error;
    }
  }
  const dataset = await named(to);
  await (await destinationFormat(worker, dataset)).announceAll();
  if (normalizeName(from) !== normalizeName(to))
    await (await destinationFormat(worker, { ...dataset, name: from })).unannounce();
  const { path, dead_letters: deadLetters } = dataset.destination;
  return { from, to, destination: store.url(path), dead_letters: store.url(deadLetters) };
}
