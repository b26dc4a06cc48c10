import { rm } from "node:fs/promises";
import type { Dataset } from "../../config/dataset";
import type { LoadedSeries } from "../../ledger/replays";
import { sumOf } from "../../lists";
import { knownDataset } from "../../lake/dataset";
import type { Worker } from "../../lake/lake";
import { nextPart, scanPart } from "./parts";
import { planReplay, type ReplayOptions } from "./scope";
import { type ReplaySummary, ReplayTally } from "./tally";

/** Reads every chosen file as a replay would, and writes nothing to the lake or the ledger. */
export async function previewReplay(worker: Worker, dataset: Dataset, options: ReplayOptions): Promise<ReplaySummary> {
  const { workspace, signal, progress } = worker;
  const replay = await planReplay(worker, await knownDataset(worker, dataset), options);
  const tally = new ReplayTally(replay);
  let schema = replay.startsFrom;
  for (let files: LoadedSeries[] = []; (files = await nextPart(replay, undefined, files.at(-1))).length > 0;) {
    const folder = workspace.newFolder();
    progress?.expect(sumOf(files, ({ versions }) => versions.at(-1)!.size));
    try {
      const part = await scanPart(replay, files, {
        folder,
        signal,
        schema,
        onBytes: (bytes) => progress?.advance(bytes),
        settle: async (grow) => void ({ schema } = await grow(schema)),
      });
      for (const outcome of part.outcomes) tally.add(outcome);
    } finally {
      await rm(folder, { recursive: true, force: true });
    }
  }
  return tally.build(schema);
}
