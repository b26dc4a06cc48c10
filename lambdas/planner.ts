import { readDeployment, withDeployment } from "../lib/cloud/deployment";
import type { Job, Report } from "../lib/cloud/job";
import { planStep, releaseStep, type WorkerEnd } from "../lib/cloud/plan-step";
import { startJob } from "../lib/cloud/request";

type Event = { start: { execution: string; input: unknown } } | { plan: Job } | { release: WorkerEnd };

export async function plan(event: Event): Promise<Job | Report> {
  if ("start" in event) return startJob(readDeployment(), event.start.execution, event.start.input);
  return withDeployment<Job | Report>((lake, deployment) =>
    "plan" in event ? planStep(lake, deployment, event.plan) : releaseStep(lake.database, event.release),
  );
}
