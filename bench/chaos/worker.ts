// A worker process of the chaos run. It does one job at a time with the product's own pipeline.
import { SummaryBuilder } from "../../lib/convert/summary";
import { Workspace } from "../../lib/convert/workspace";
import { LeaseLostError, messageOf, OutageError } from "../../lib/errors";
import { newRunId } from "../../lib/lake/lake";
import { openLake } from "../../lib/lake/open-lake";
import { HARM, performTask } from "../model/tasks";
import { type Ask, faultyLake } from "./faults";
import type { FromWorker, Job, ToWorker } from "./protocol";

/** Refusals that a user could also meet, with rivals at work and two configs about. */
const REFUSALS = /rewrite the table with|has rebuilt|Another replay|kept changing|given other folders/;

const workspace = new Workspace(process.argv[2]!);
const answers: ((isAllowed: boolean) => void)[] = [];
const send = (message: FromWorker): boolean => process.send!(message);
const ask: Ask = (fault, step, key) =>
  new Promise((resolve) => {
    answers.push(resolve);
    send({ fault, step, key });
  });

async function work(job: Job): Promise<FromWorker> {
  try {
    const lake = await openLake(job.address);
    const worker = {
      ...faultyLake(lake, job, ask),
      workspace,
      summary: new SummaryBuilder(),
      signal: new AbortController().signal,
      runId: newRunId(),
      leaseSeconds: job.leaseSeconds,
    };
    const problems = await performTask(worker, job.address.lake, job).finally(() => lake.close());
    // A command that leaves a batch unfinished says so, and exits with 1.
    const succeeded = !worker.summary.build().problems.some(({ file }) => file.startsWith("batch "));
    return { isDone: true, succeeded, problems };
  } catch (error) {
    const message = messageOf(error);
    const isExpected = error instanceof OutageError || error instanceof LeaseLostError || REFUSALS.test(message);
    const isProblem = !isExpected || HARM.test(message) || job.faultRate === 0;
    return { isDone: true, succeeded: false, problems: isProblem ? [`error: ${job.kind}: ${message}`] : [] };
  }
}

process.on("message", (message: ToWorker) => {
  if ("job" in message) void work(message.job).then(send);
  else answers.shift()!(message.isAllowed);
});
process.on("disconnect", () => process.exit());
