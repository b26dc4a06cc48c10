// Converting a replay's parts aside, and keeping each in the ledger until the commit.
import type { NextPart } from "../../commit/dealing";
import { waitForOthers } from "../../commit/recover";
import { withStaging } from "../../commit/staging";
import { BatchProgress } from "../../convert/progress";
import { allShares } from "../../convert/scan/protocol";
import type { Lease } from "../../ledger/batches";
import { finishHand } from "../../ledger/deals";
import { growAside, type LoadedSeries, savePart, schemaAside } from "../../ledger/replays";
import { evolveSchema, newestSchema } from "../../ledger/schemas";
import { sumOf } from "../../lists";
import { nextPart, type Replay, scanPart } from "./parts";

const MAX_NAMED = 20;

type Place = Pick<LoadedSeries, "key" | "tag">;

export interface Running extends Replay {
  lease: Lease;
  signal: AbortSignal;
  skipMissing: boolean;
  /** This worker's slot, if others may assist. */
  leader?: string;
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

function convertPart(replay: Running, files: LoadedSeries[], hand?: number): Promise<void> {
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
        version = await (rebuilds ? growAside(database, lease, grow) : evolveSchema(database, lease, name, grow));
      },
    });
    if (replay.missing.size > 0 && !replay.skipMissing) throw stoppedBy(replay);
    for (const share of part.batch.files.flatMap(allShares)) staging.addDeadLetters(share);
    await part.batch.write((file) => staging.addParquet(file, version));
    await savePart(database, lease, name, part.outcomes, await staging.finish(), hand);
    progress.finish();
  });
}

/** Waits while a load has yet to archive one of the part's files. */
async function readyPart(replay: Running, after: Place | undefined): Promise<LoadedSeries[]> {
  const { worker, plan, lease, signal } = replay;
  let files: LoadedSeries[] = [];
  await waitForOthers(worker, plan.dataset, signal, async () => {
    files = await nextPart(replay, lease.batchId, after);
    return files.some(({ versions }) => versions.some(({ isLoading }) => isLoading));
  });
  return files;
}

/** Converts every part that nobody has converted yet. */
export async function convertAll(replay: Running): Promise<void> {
  for (let files: LoadedSeries[] = []; (files = await readyPart(replay, files.at(-1))).length > 0;)
    await convertPart(replay, files);
}

/** The parts as they are dealt out. One with a file that can't be read is left for the leader, who has to tell of it. */
export function dealtParts(replay: Running): NextPart {
  return async (after) => {
    const files = await readyPart(replay, after === null ? undefined : (JSON.parse(after) as Place));
    if (files.length === 0) return undefined;
    const { key, tag } = files.at(-1)!;
    return {
      end: JSON.stringify({ key, tag }),
      async work(hand, signal) {
        const own = { ...replay, signal, skipMissing: false, missing: new Map<string, string>() };
        await convertPart(own, files, hand).catch((error: unknown) => {
          if (own.missing.size === 0) throw error;
          return finishHand(replay.worker.database, hand, "left");
        });
      },
    };
  };
}
