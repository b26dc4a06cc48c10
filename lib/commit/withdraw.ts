import type { Dataset } from "../config/dataset";
import { areLoading, type Holder, type Leaving, outputsHolding, type Withdrawal } from "../ledger/withdrawals";
import type { Worker } from "../lake/lake";
import { waitForOthers } from "./recover";
import { stageRewrites } from "./rewrite";
import type { Stage } from "./staging";

/** Finds the outputs that hold the rows of files that are leaving, and stages their other rows anew. */
export async function stageWithdrawal(
  worker: Worker,
  dataset: Dataset,
  leaving: Leaving,
  stage: Stage,
): Promise<Withdrawal> {
  const { database } = worker;
  let holders: Holder[] = [];
  await waitForOthers(worker, dataset, stage.signal, async () => {
    if (leaving.fileIds && (await areLoading(database, leaving.fileIds))) return true;
    holders = await outputsHolding(database, leaving);
    return holders.some(({ state, isTaken }) => state !== "LIVE" || isTaken);
  });
  const rewrites = holders.flatMap((one) => (one.leavingIds ? [{ sources: [one], without: one.leavingIds }] : []));
  await stageRewrites(worker, dataset, rewrites, stage);
  return { leaving, outputIds: holders.map(({ id }) => id) };
}
