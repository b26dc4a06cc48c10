import { answerCommand } from "../lib/cloud/command";
import { variable } from "../lib/cloud/deployment";
import type { Job } from "../lib/cloud/job";
import { routedStore } from "../lib/store/routed-store";

/** Runs `status`, `retry` or `relocate`, which need no container. */
export async function answer(job: Job): Promise<Job> {
  return { ...job, next: "done", answer: await answerCommand(routedStore(variable("LAKELEDGER_LAKE")), job.command!) };
}
