// A replay converts every chosen file aside, and only then swaps the old rows for the new, in one commit.
import { createHash } from "node:crypto";
import type { Dataset } from "../../config/dataset";
import { BatchProgress } from "../../convert/progress";
import { ChangedError, messageOf } from "../../errors";
import { type Lease, openBatch, renewLease, takeOverBatch, unfinishedBatches } from "../../ledger/batches";
import {
  commitReplay,
  dropOutdatedParts,
  growAside,
  type LoadedFile,
  openReplay,
  replayedFiles,
  savePart,
  schemaAside,
} from "../../ledger/replays";
import { evolveSchema, newestSchema } from "../../ledger/schemas";
import { rivalWasFirst } from "../../ledger/withdrawals";
import { sumOf } from "../../lists";
import { giveBackUnblamed } from "../../commit/give-back";
import type { Worker } from "../../lake/lake";
import { underLease } from "../../commit/lease";
import { recover, waitForOthers } from "../../commit/recover";
import { rollForward } from "../../commit/roll-forward";
import { switchedGeneration } from "../load/run";
import { withStaging } from "../../commit/staging";
import { stageSurvivors } from "../../commit/withdraw";
import { nextPart, partOutcomes, type Replay, scanPart } from "./parts";
import { planReplay, type ReplayOptions } from "./scope";
import { type ReplaySummary, ReplayTally } from "./tally";

const MAX_COMMIT_ATTEMPTS = 20;
const MAX_NAMED = 20;

interface Running extends Replay {
  lease: Lease;
  signal: AbortSignal;
  skipMissing: boolean;
}

function stoppedBy({ missing, dropsMissing }: Replay): Error {
  const named = [...missing].slice(0, MAX_NAMED).map(([file, message]) => `  ${file}: ${message}`);
  const skipping = dropsMissing
    ? "withdraw their rows for good, as those can't be kept"
    : "leave their rows as they are";
  return new Error(
    [
      "The replay has stopped, and nothing was withdrawn. These files can't be read again:",
      ...named,
      `Put them back, or add --skip-missing to ${skipping}. replay --dry-run lists all such files.`,
    ].join("\n"),
  );
}

/** Drops the work of a replay that was cut off. */
export async function dropReplay(worker: Worker, dataset: string): Promise<void> {
  const open = await openReplay(worker.database, dataset);
  const taken = open?.isUnattended ? await takeOverBatch(worker.database, worker, open) : undefined;
  if (taken) await giveBackUnblamed(worker, taken, "It was cut off, and not taken up again.");
}

/** Takes up a replay of the same files under the same config that was cut off. Any other is dropped. */
async function takeReplay({ worker, plan, selection, rebuilds }: Replay): Promise<Lease> {
  const { database } = worker;
  const { name } = plan.dataset;
  const settings = { ...plan.dataset, file: undefined, batch: undefined };
  const key = createHash("sha256")
    .update(JSON.stringify([settings, selection, rebuilds]))
    .digest("hex");
  const open = await openReplay(database, name);
  const resumes = open?.key === key && open.isCurrent && open.isUnattended;
  if (open && !resumes) await dropReplay(worker, name);
  const lease = await (resumes
    ? takeOverBatch(database, worker, open)
    : openBatch(database, worker, name, { key, rebuilds }));
  if (!lease) throw new Error(`Another replay of ${name} is running. Wait for it to end, or stop it.`);
  return lease;
}

function convertPart(replay: Running, files: LoadedFile[]): Promise<void> {
  const { worker, plan, lease, signal, rebuilds } = replay;
  const { database } = worker;
  const { name, destination } = plan.dataset;
  const bytes = sumOf(files, ({ size }) => size);
  const progress = new BatchProgress(worker.progress, bytes);
  worker.progress?.expect(bytes);
  return withStaging(worker, { batchId: lease.batchId, destination, signal }, async (staging, folder) => {
    const stored = await (rebuilds ? schemaAside(database, lease.batchId) : newestSchema(database, name));
    let version = 0;
    const part = await scanPart(replay, files, {
      folder,
      signal,
      schema: stored?.schema,
      onBytes: progress.scanned,
      async settle(grow) {
        if (replay.missing.size > 0 && !replay.skipMissing) throw stoppedBy(replay);
        version = await (rebuilds
          ? growAside(database, lease, await grow(stored?.schema))
          : evolveSchema(database, lease, name, grow));
      },
    });
    if (replay.missing.size > 0 && !replay.skipMissing) throw stoppedBy(replay);
    for (const result of part.batch.files) staging.addDeadLetters(result);
    await part.batch.write((file) => staging.addParquet(file, version));
    await savePart(database, lease, name, partOutcomes(replay, files, part), await staging.finish());
    progress.finish();
  });
}

async function convertAll(replay: Running): Promise<void> {
  const { worker, plan, lease, signal } = replay;
  let files: LoadedFile[] = [];
  do {
    const after = files.at(-1);
    await waitForOthers(worker, plan.dataset, signal, async () => {
      files = await nextPart(replay, lease.batchId, after);
      return files.some(({ isLoading }) => isLoading);
    });
    if (files.length > 0) await convertPart(replay, files);
  } while (files.length > 0);
}

/** Throws `ChangedError` if another batch has come between. */
function switchOver(replay: Running): Promise<ReplayTally> {
  const { worker, plan, lease, signal, selection, rebuilds } = replay;
  const { database } = worker;
  const { dataset } = plan;
  return withStaging(worker, { batchId: lease.batchId, destination: dataset.destination, signal }, async (staging) => {
    const tally = new ReplayTally(replay);
    for await (const file of replayedFiles(database, lease.batchId)) tally.add(file);
    if (rebuilds) {
      await waitForOthers(
        worker,
        dataset,
        signal,
        async () => (await unfinishedBatches(database, dataset.name)).length > 0,
      );
    }
    const outputIds = await stageSurvivors(worker, dataset, { replayId: lease.batchId }, staging, signal);
    const survivors = await staging.finish();
    // Rows that would stay are those of a file that was loaded meanwhile.
    if (rebuilds && survivors.length > 0) throw rivalWasFirst();
    signal.throwIfAborted();
    await commitReplay(database, lease, { selection, rebuilds, outputIds, survivors });
    return tally;
  });
}

async function convertAndCommit(replay: Running): Promise<ReplayTally> {
  const { worker, lease, startsFrom, rebuilds } = replay;
  if (rebuilds && !(await schemaAside(worker.database, lease.batchId))) {
    await growAside(worker.database, lease, { schema: startsFrom! });
  }
  for (let attempt = 1; attempt <= MAX_COMMIT_ATTEMPTS; attempt++) {
    await dropOutdatedParts(worker.database, lease, attempt === 1);
    await convertAll(replay);
    try {
      return await switchOver(replay);
    } catch (error) {
      if (!(error instanceof ChangedError)) throw error;
    }
  }
  throw new Error(
    "Other batches kept changing the dataset, so nothing was withdrawn. Let them end, then run the replay again.",
  );
}

/** Leaves what has been converted for the next replay to go on from. With nothing converted, it leaves nothing. */
async function putDown({ worker, plan }: Replay, lease: Lease, cause: unknown): Promise<void> {
  const open = await openReplay(worker.database, plan.dataset.name).catch(() => undefined);
  if (open?.batchId === lease.batchId && open.files === 0) await giveBackUnblamed(worker, lease, messageOf(cause));
  else await renewLease(worker.database, lease, 0).catch(() => {});
}

/** Loads files again under today's config, and withdraws their earlier rows and dead letters. */
export async function replayDataset(worker: Worker, dataset: Dataset, options: ReplayOptions): Promise<ReplaySummary> {
  const { database } = worker;
  await recover(worker, dataset, new Set());
  await switchedGeneration(worker, dataset);
  const replay = await planReplay(worker, dataset, options);
  if (!replay.rebuilds && (await nextPart(replay, undefined, undefined)).length === 0) {
    return new ReplayTally(replay).build(undefined);
  }
  const lease = await takeReplay(replay);
  let tally: ReplayTally;
  try {
    const skipMissing = options.skipMissing ?? false;
    tally = await underLease(worker, lease, (signal) => convertAndCommit({ ...replay, lease, signal, skipMissing }));
  } catch (error) {
    await putDown(replay, lease, error);
    throw error;
  }
  await rollForward(worker, dataset, lease);
  return tally.build((await newestSchema(database, dataset.name))?.schema);
}
