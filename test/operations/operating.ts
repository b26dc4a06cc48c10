import { OutageError } from "../../lib/errors";
import { compactDataset } from "../../lib/operations/compact";
import type { ReplayOptions } from "../../lib/operations/replay/scope";
import { replayDataset } from "../../lib/operations/replay/replay";
import { auditDataset } from "../../lib/operations/verify/verify";
import type { TestLake, WorkerSetup } from "../support/lake";

/** Does one job on the dataset with a worker of its own, under the config as it is now. */
export async function asWorker<T>(lake: TestLake, job: (worker, dataset) => Promise<T>, setup?: WorkerSetup) {
  const [dataset] = lake.datasets();
  const worker = await lake.worker(setup);
  return job(worker, dataset).finally(() => Promise.all([worker.disconnect(), worker.workspace.close()]));
}

export function replay(lake: TestLake, options: ReplayOptions = {}, setup?: WorkerSetup) {
  return asWorker(lake, (worker, dataset) => replayDataset(worker, dataset, options), setup);
}

export function compact(lake: TestLake, setup?: WorkerSetup) {
  return asWorker(lake, compactDataset, setup);
}

export async function problemsOf(lake: TestLake, setup?: WorkerSetup) {
  return (await asWorker(lake, (worker, dataset) => auditDataset(worker, dataset, worker), setup)).problems;
}

export async function expectSound(lake: TestLake) {
  expect([await problemsOf(lake), lake.list("_staging")]).toEqual([[], []]);
}

/** The column `n`, in order. */
export async function valuesOf(lake: TestLake) {
  return (await lake.rows()).map(({ n }) => n).sort((a, b) => a - b);
}

const WRITES =
  /^store\.(put|publish|remove)|^ledger\.(claimBatch|openBatch|transaction|markCommitted|markPublished|finishBatch)/;

/** Runs a job again and again. Each time it dies after one more of its writes: nothing that it does then has effect. */
export async function cutOffAtEachStep(job: (setup: WorkerSetup) => Promise<unknown>, leastSteps = 5, writes = WRITES) {
  for (let allowed = 1; ; allowed++) {
    let left = allowed;
    const dead = new OutageError("cut off");
    const intercept = async (step, proceed) => {
      if (left <= 0) throw dead;
      const result = await proceed();
      if (writes.test(step) && --left <= 0) throw dead;
      return result;
    };
    try {
      await job({ intercept });
      return expect(allowed).toBeGreaterThan(leastSteps);
    } catch (error) {
      if (error !== dead) throw error;
    }
  }
}
