import type { Dataset } from "../config/dataset";
import { areLoading, type Holder, type Leaving, outputsHolding } from "../ledger/withdrawals";
import type { Worker } from "../lake/lake";
import { waitForOthers } from "./recover";
import { stageRewrites } from "./rewrite";
import type { Staging } from "./staging";

/** Returns the ids of the outputs that hold the rows of files that are leaving, and stages their other rows anew. */
export async function stageSurvivors(
  worker: Worker,
  dataset: Dataset,
  leaving: Leaving,
  staging: Staging,
  signal: AbortSignal,
): Promise<number[]> {
  const { database } = worker;
  let holders: Holder[] = [];
  await waitForOthers(worker, dataset, signal, async () => {
    if (leaving.fileIds && (await areLoading(database, leaving.fileIds))) return true;
    holders = await outputsHolding(database, leaving);
    return holders.some(({ state, isTaken }) => state !== "LIVE" || isTaken);
  });
  const rewrites = holders.flatMap((one) => (one.leavingIds ? [{ sources: [one], without: one.leavingIds }] : []));
  await stageRewrites(worker, dataset, rewrites, staging, signal);
  return holders.map(({ id }) => id);
}
