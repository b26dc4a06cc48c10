// On AWS, several workers may run the same replay or compaction. Each is told its role through a variable.
import { ASSISTS, LEADS } from "../cloud/names";
import { SummaryBuilder } from "../convert/summary";
import type { Worker } from "../lake/lake";
import type { Context } from "./context";
import { problemLines } from "./summary";
import { warnLines } from "./terminal";
import { withWorker, type WorkerOptions } from "./with-worker";

/** Either is the leader's slot. */
export function sharedWork(): { leads?: string; assists?: string } {
  return { leads: process.env[LEADS], assists: process.env[ASSISTS] };
}

/** An assistant has no result of its own. The leader's covers its work. */
export async function assist(
  context: Context<WorkerOptions>,
  work: (worker: Worker) => Promise<void>,
): Promise<number> {
  const summary = new SummaryBuilder();
  await withWorker(context, summary, work);
  warnLines(problemLines(summary.build()));
  return 0;
}
