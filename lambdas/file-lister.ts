import { withDeployment } from "../lib/cloud/deployment";
import type { Job } from "../lib/cloud/job";
import { listStep } from "../lib/cloud/list-step";

/** Enough for one more page, with its retries. */
const RESERVE_MS = 180_000;

export function list(job: Job, context: { getRemainingTimeInMillis(): number }): Promise<Job> {
  const shouldPause = (): boolean => context.getRemainingTimeInMillis() < RESERVE_MS;
  return withDeployment((lake, deployment) => listStep(lake, deployment, job, shouldPause));
}
