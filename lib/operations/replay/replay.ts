// A replay converts every chosen file aside, and only then swaps the old rows for the new, in one commit.
import { createHash } from "node:crypto";
import type { Dataset } from "../../config/dataset";
import { destinationFormat, tidyDataset } from "../../destinations/format";
import { ChangedError, messageOf } from "../../errors";
import { type Lease, openBatch, renewLease, takeOverBatch, unfinishedBatches } from "../../ledger/batches";
import {
  dropOutdatedParts,
  growAside,
  openReplay,
  recordReplay,
  replayedFiles,
  schemaAside,
} from "../../ledger/replays";
import { newestSchema } from "../../ledger/schemas";
import { rivalWasFirst } from "../../ledger/withdrawals";
import { assistDeal, leadDeal } from "../../commit/dealing";
import { giveBackUnblamed } from "../../commit/give-back";
import type { Worker } from "../../lake/lake";
import { recover, waitForOthers } from "../../commit/recover";
import { type Change, runBatch } from "../../commit/run-batch";
import { claimNames } from "../../destinations/catch-up";
import { admitDataset } from "../admit/admit";
import { switchedGeneration } from "../load/run";
import type { Stage } from "../../commit/staging";
import { stageWithdrawal } from "../../commit/withdraw";
import { convertAll, dealtParts, type Running } from "./converting";
import { nextPart, type Replay } from "./parts";
import { planReplay, type ReplayOptions, takesAll } from "./scope";
import { type ReplaySummary, ReplayTally } from "./tally";

const MAX_RETRIES = 20;
const CONTESTED =
  "Other batches kept changing the dataset, so nothing was withdrawn. Let them end, then run the replay again.";

/** What an assistant needs of its leader. */
interface Terms {
  lease: Lease;
  key: string;
}

/** Drops the work of a replay that was cut off. */
export async function dropReplay(worker: Worker, dataset: string): Promise<void> {
  const open = await openReplay(worker.database, dataset);
  const taken = open?.isUnattended ? await takeOverBatch(worker.database, worker, open) : undefined;
  if (taken) await giveBackUnblamed(worker, taken, "It was cut off, and not taken up again.");
}

/** It is the same for the same files under the same config. */
function keyOf({ plan, selection, rebuilds }: Replay): string {
  const settings = { ...plan.dataset, file: undefined, batch: undefined };
  return createHash("sha256")
    .update(JSON.stringify([settings, selection, rebuilds]))
    .digest("hex");
}

/** Takes up a replay of the same files under the same config that was cut off. Any other is dropped. */
async function takeReplay(replay: Replay): Promise<Lease> {
  const { worker, plan, rebuilds } = replay;
  const { database } = worker;
  const { name } = plan.dataset;
  const key = keyOf(replay);
  const open = await openReplay(database, name);
  const resumes = open?.key === key && open.isCurrent && open.isUnattended;
  if (open && !resumes) await dropReplay(worker, name);
  const lease = await (resumes
    ? takeOverBatch(database, worker, open)
    : openBatch(database, worker, name, "replay", { key, rebuilds }));
  if (!lease) throw new Error(`Another replay of ${name} is running. Wait for it to end, or stop it.`);
  return lease;
}

/** Converts what is not converted yet, and withdraws the files' earlier rows. */
async function stageReplay(replay: Running, stage: Stage, attempt: number): Promise<Change<ReplayTally>> {
  const { worker, plan, lease, signal, selection, startsFrom, rebuilds } = replay;
  const { database } = worker;
  const { dataset } = plan;
  if (rebuilds && !(await schemaAside(database, lease.batchId)))
    await growAside(database, lease, () => Promise.resolve({ schema: startsFrom! }));
  await dropOutdatedParts(database, lease, attempt === 0);
  if (replay.leader !== undefined && attempt === 0) {
    const terms: Terms = { lease: { batchId: lease.batchId, token: lease.token }, key: keyOf(replay) };
    await leadDeal({ ...worker, signal }, replay.leader, JSON.stringify(terms), dealtParts(replay));
  }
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

/**
 * Loads files again under today's config, and withdraws their earlier rows and dead letters.
 * With `leader`, which is this worker's slot, others can assist.
 */
export async function replayDataset(
  worker: Worker,
  configured: Dataset,
  options: ReplayOptions,
  leader?: string,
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
    stage: (stage, attempt) =>
      stageReplay({ ...replay, lease, signal: stage.signal, skipMissing, leader }, stage, attempt),
    async giveBack(cause) {
      await putDown(replay, lease, cause);
      throw cause instanceof ChangedError ? new Error(CONTESTED) : cause;
    },
  });
  await tidyDataset(worker, dataset);
  return tally!.build((await newestSchema(database, dataset.name))?.schema);
}

/** Converts parts of the replay that another worker leads, and leaves the commit to that one. */
export function assistReplay(
  worker: Worker,
  configured: Dataset,
  options: ReplayOptions,
  leader: string,
): Promise<void> {
  return assistDeal(worker, leader, async (terms) => {
    const { lease, key } = JSON.parse(terms) as Terms;
    const dataset = await admitDataset(worker, configured, { movesOutputs: takesAll(options) });
    const replay = await planReplay(worker, dataset, options);
    // The leader has committed meanwhile, or a deploy has come between the starts of the two.
    if (keyOf(replay) !== key) return () => Promise.resolve(undefined);
    return dealtParts({ ...replay, lease, signal: worker.signal, skipMissing: false });
  });
}
