// Brings a lake back to what its ledger and its raw files say: after files were lost, or the ledger was restored.
import type { Dataset } from "../../config/dataset";
import { STRAYS } from "../../config/paths";
import { UsageError } from "../../errors";
import { adoptArchived, type FoundInArchive } from "../../ledger/archive";
import { outputInputs } from "../../ledger/outputs";
import { chunks } from "../../lists";
import type { Move, Store } from "../../store/store";
import { destinationFormat, type Mending } from "../../destinations/format";
import { unversioned } from "../../lake/folders";
import type { Worker } from "../../lake/lake";
import { recover } from "../../commit/recover";
import { dropReplay, replayDataset } from "../replay/replay";
import { loadBacklog, prepareDataset } from "../load/run";
import { admitDataset } from "../admit/admit";
import type { Audit } from "./audit";
import { withdrawDoubled } from "./doubled";
import { auditDataset, type VerifyOptions } from "./verify";

const FILES_AT_ONCE = 5000;

/** What a repair did, as `--json` prints it. */
export interface Repair {
  /** Files moved to `_strays/`. */
  set_aside: number;
  /** Raw files loaded again, because an output with their rows was missing or harmed. */
  replayed: number;
  /** Archived files that the ledger did not know, or that the table lacked records of. */
  adopted: number;
  /** Files whose second load was withdrawn, if there were any. */
  doubled?: number;
}

/** A restored ledger may hold a commit whose outputs have since been published and withdrawn. They count as missing. */
function passingOverLost(store: Store): Store {
  return {
    ...store,
    async publish(moves) {
      const possible: Move[] = [];
      for (const move of moves) if (await store.stat(move.from)) possible.push(move);
      await store.publish(possible);
    },
  };
}

/** `count` is that of the files which it has set aside. */
export function mendingOf({ store, summary, runId }: Worker, name: string): Mending & { count: number } {
  const aside = (key: string): string => `${STRAYS}${runId}/${key.replace(/^(s3:)?[./]*\//, "")}`;
  return {
    count: 0,
    async setAside(keys) {
      await store.publish(keys.map((key) => ({ from: key, to: aside(key) })));
      this.count += keys.length;
    },
    warn: (message) => summary.warn(name, message),
  };
}

async function fitsSchema(worker: Worker, dataset: Dataset): Promise<boolean> {
  try {
    return Boolean(await prepareDataset(worker, dataset));
  } catch (error) {
    if (error instanceof UsageError) return false;
    throw error;
  }
}

async function replayHarmed(
  worker: Worker,
  dataset: Dataset,
  { harmed }: Audit,
  skipMissing?: boolean,
): Promise<number> {
  const inputs = await outputInputs(
    worker.database,
    harmed.map(({ id }) => id),
  );
  const fileIds = [...new Set(inputs.map(({ fileId }) => fileId))].sort((a, b) => a - b);
  // The config may be that of a rebuild which the ledger has forgotten.
  const fits = await fitsSchema(worker, dataset);
  if (fits && fileIds.length === 0) return 0;
  return (await replayDataset(worker, dataset, { fileIds: fits ? fileIds : undefined, skipMissing, isRepair: true }))
    .files;
}

/** Loads the versions of each key in the order in which they were archived, as they were loaded the first time. */
async function adopt(worker: Worker, dataset: Dataset, unknownArchived: FoundInArchive[]): Promise<void> {
  const versionOf = ({ key, sourceKey }: FoundInArchive): number =>
    unversioned(sourceKey).version > 1 ? 1 : unversioned(key).version;
  const plan = await prepareDataset(worker, dataset);
  for (const version of [...new Set(unknownArchived.map(versionOf))].sort((a, b) => a - b)) {
    const files = unknownArchived.filter((file) => versionOf(file) === version);
    for (const some of chunks(files, FILES_AT_ONCE)) await adoptArchived(worker.database, dataset.name, some);
    await loadBacklog(worker, plan);
  }
}

/** Deletes nothing that the ledger doesn't know. Each step can be repeated, and a later one makes up for a kill. */
export async function repairDataset(
  worker: Worker,
  configured: Dataset,
  options: VerifyOptions & { skipMissing?: boolean },
): Promise<Repair> {
  const { store, database } = worker;
  const dataset = await admitDataset(worker, configured, { repairs: true, movesOutputs: true });
  const destination = await destinationFormat(worker, dataset);
  const mending = mendingOf(worker, dataset.name);
  // First, since no batch may write to an Iceberg table that someone else has changed.
  await destination.rewrite?.(mending);
  // The catalog may be ahead of the ledger, and is written once at the end.
  const uncataloged = { ...worker, catalog: undefined };
  // What it had staged may have been published and removed since the backup.
  await dropReplay(worker, dataset.name);
  await recover({ ...uncataloged, store: passingOverLost(store) }, dataset, new Set());
  const doubled = await withdrawDoubled(uncataloged, dataset);
  const audit = await auditDataset({ store, database }, dataset, options);
  const replayed = await replayHarmed(uncataloged, dataset, audit, options.skipMissing);
  const found = [...audit.unloaded, ...audit.unknownArchived];
  if (found.length > 0) await adopt(uncataloged, dataset, found);
  // Last, so that a repair which stops for want of a raw file leaves every row where it was.
  await mending.setAside(audit.strays);
  // Earlier snapshots still name the files that were harmed.
  if (audit.harmed.length > 0) await destination.rewrite?.(mending);
  await destination.announceAll();
  await destination.tidy?.();
  return { set_aside: mending.count, replayed, adopted: found.length, ...(doubled > 0 && { doubled }) };
}
