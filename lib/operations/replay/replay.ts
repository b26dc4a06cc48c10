// A replay converts every chosen file aside, and only then swaps the old rows for the new, in one commit.
import { createHash } from "node:crypto";
import type { Dataset } from "../../config/dataset";
import { BatchProgress } from "../../convert/progress";
import { allShares } from "../../convert/scan/protocol";
import { destinationFormat, tidyDataset } from "../../destinations/format";
import { ChangedError, messageOf } from "../../errors";
import { type Lease, openBatch, renewLease, takeOverBatch, unfinishedBatches } from "../../ledger/batches";
import {
  dropOutdatedParts,
  growAside,
  type LoadedSeries,
  openReplay,
  recordReplay,
  replayedFiles,
  savePart,
  schemaAside,
} from "../../ledger/replays";
import { evolveSchema, newestSchema } from "../../ledger/schemas";
import { rivalWasFirst } from "../../ledger/withdrawals";
import { sumOf } from "../../lists";
import { giveBackUnblamed } from "../../commit/give-back";
import type { Worker } from "../../lake/lake";
import { recover, waitForOthers } from "../../commit/recover";
import { type Change, runBatch } from "../../commit/run-batch";
import { claimNames } from "../../destinations/catch-up";
import { admitDataset } from "../admit/admit";
import { switchedGeneration } from "../load/run";
import { type Stage, withStaging } from "../../commit/staging";
import { stageWithdrawal } from "../../commit/withdraw";
import { nextPart, type Replay, scanPart } from "./parts";
import { planReplay, type ReplayOptions, takesAll } from "./scope";
import { type ReplaySummary, ReplayTally } from "./tally";

const MAX_RETRIES = 20;
const CONTESTED =
  "Other batches kept changing the dataset, so nothing was withdrawn. Let them end, then run the replay again.";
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
    : openBatch(database, worker, name, "replay", { key, rebuilds }));
  if (!lease) throw new Error(`Another replay of ${name} is running. Wait for it to end, or stop it.`);
  return lease;
}

function convertPart(replay: Running, files: LoadedSeries[]): Promise<void> {
  const { worker, plan, lease, signal, rebuilds } = replay;
  const { database } = worker;
  const { name } = plan.dataset;
  const bytes = sumOf(files, ({ versions }) => versions.at(-1)!.size);
  const progress = new BatchProgress(worker.progress, bytes);
  worker.progress?.expect(bytes);
  return withStaging(worker, { dataset: plan.dataset, lease, signal }, async ({ staging, folder }) => {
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
    for (const share of part.batch.files.flatMap(allShares)) staging.addDeadLetters(share);
    await part.batch.write((file) => staging.addParquet(file, version));
    await savePart(database, lease, name, part.outcomes, await staging.finish());
    progress.finish();
  });
}

async function convertAll(replay: Running): Promise<void> {
  const { worker, plan, lease, signal } = replay;
  let files: LoadedSeries[] = [];
  do {
    const after = files.at(-1);
    await waitForOthers(worker, plan.dataset, signal, async () => {
      files = await nextPart(replay, lease.batchId, after);
      return files.some(({ versions }) => versions.some(({ isLoading }) => isLoading));
    });
    if (files.length > 0) await convertPart(replay, files);
  } while (files.length > 0);
}

/** Converts what is not converted yet, and withdraws the files' earlier rows. */
async function stageReplay(replay: Running, stage: Stage, attempt: number): Promise<Change<ReplayTally>> {
  const { worker, plan, lease, signal, selection, startsFrom, rebuilds } = replay;
  const { database } = worker;
  const { dataset } = plan;
  if (rebuilds && !(await schemaAside(database, lease.batchId)))
    await growAside(database, lease, { schema: startsFrom! });
  await dropOutdatedParts(database, lease, attempt === 0);
  await convertAll(replay);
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
  const destination = await destinationFormat(worker, dataset);
  return {
    withdrawal: await stageWithdrawal(worker, dataset, { replayId: lease.batchId }, stage),
    async record(db, survivors) {
      // Rows that would stay are those of a file that was loaded meanwhile.
      if (rebuilds && survivors.length > 0) throw rivalWasFirst();
      await recordReplay(db, lease.batchId, selection, rebuilds);
      if (rebuilds) await destination.checkRebuild?.(db);
      return tally;
    },
  };
}

/** Leaves what has been converted for the next replay to go on from. With nothing converted, it leaves nothing. */
async function putDown({ worker, plan }: Replay, lease: Lease, cause: unknown): Promise<void> {
  const open = await openReplay(worker.database, plan.dataset.name).catch(() => undefined);
  if (open?.batchId === lease.batchId && open.files === 0) await giveBackUnblamed(worker, lease, messageOf(cause));
  else await renewLease(worker.database, lease, 0).catch(() => {});
}

/** Loads files again under today's config, and withdraws their earlier rows and dead letters. */
export async function replayDataset(
  worker: Worker,
  configured: Dataset,
  options: ReplayOptions,
): Promise<ReplaySummary> {
  const { database } = worker;
  const dataset = await admitDataset(worker, configured, { movesOutputs: takesAll(options) });
  await claimNames(worker, dataset);
  await recover(worker, dataset, new Set());
  await switchedGeneration(worker, dataset);
  const replay = await planReplay(worker, dataset, options);
  if (!replay.rebuilds && (await nextPart(replay, undefined, undefined)).length === 0) {
    await tidyDataset(worker, dataset);
    return new ReplayTally(replay).build(undefined);
  }
  const lease = await takeReplay(replay);
  const skipMissing = options.skipMissing ?? false;
  const tally = await runBatch(worker, {
    dataset,
    lease,
    retries: MAX_RETRIES,
    stage: (stage, attempt) => stageReplay({ ...replay, lease, signal: stage.signal, skipMissing }, stage, attempt),
    async giveBack(cause) {
      await putDown(replay, lease, cause);
      throw cause instanceof ChangedError ? new Error(CONTESTED) : cause;
    },
  });
  await tidyDataset(worker, dataset);
  return tally!.build((await newestSchema(database, dataset.name))?.schema);
}
