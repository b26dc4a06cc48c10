import { setTimeout as sleep } from "node:timers/promises";
import {
  BatchStopJobRunCommand,
  GetJobCommand,
  GetJobRunCommand,
  GetJobRunsCommand,
  GlueClient,
  type JobRun,
  StartJobRunCommand,
} from "@aws-sdk/client-glue";
import { awsOutage, clientSettings } from "../aws/client";
import { UsageError } from "../errors";
import type { SparkRunner } from "./spark-runner";

const POLL_MS = 10_000;
/** How many polls Glue gets to start the retry of a run that failed. */
const POLLS_FOR_RETRY = 30;
const ENDED = ["SUCCEEDED", "FAILED", "STOPPED", "TIMEOUT", "ERROR", "EXPIRED"];

function hasEnded({ JobRunState: state }: JobRun): boolean {
  return ENDED.includes(state ?? "");
}

/** Runs the script as the stack's AWS Glue job. */
export function glueJob(
  JobName = process.env.LAKELEDGER_SPARK_JOB,
  client = new GlueClient(clientSettings()),
  pollMs = POLL_MS,
): SparkRunner {
  if (!JobName) {
    throw new UsageError(
      "engine: spark on S3 needs the Glue job. Deploy the stack, or name it in LAKELEDGER_SPARK_JOB.",
    );
  }
  const ask = <T>(call: Promise<T>): Promise<T> =>
    call.catch((cause: unknown) => {
      throw awsOutage(`use the Glue job ${JobName}`, cause);
    });
  const recentRuns = async (): Promise<JobRun[]> =>
    (await ask(client.send(new GetJobRunsCommand({ JobName, MaxResults: 200 })))).JobRuns ?? [];

  async function follow(RunId: string, signal: AbortSignal): Promise<JobRun> {
    try {
      for (;;) {
        const run = (await ask(client.send(new GetJobRunCommand({ JobName, RunId })))).JobRun!;
        if (hasEnded(run)) return run;
        await sleep(pollMs, undefined, { signal });
      }
    } catch (error) {
      await client.send(new BatchStopJobRunCommand({ JobName, JobRunIds: [RunId] })).catch(() => {});
      throw error;
    }
  }

  /** Glue retries a run that failed as a new one, which names the one before. */
  async function retryOf(run: JobRun, signal: AbortSignal): Promise<string | undefined> {
    if (run.JobRunState !== "FAILED" && run.JobRunState !== "ERROR") return undefined;
    const { Job } = await ask(client.send(new GetJobCommand({ JobName })));
    for (let poll = 0; (run.Attempt ?? 0) < (Job?.MaxRetries ?? 0) && poll < POLLS_FOR_RETRY; poll++) {
      const retry = (await recentRuns()).find(({ PreviousRunId }) => PreviousRunId === run.Id);
      if (retry) return retry.Id;
      await sleep(pollMs, undefined, { signal });
    }
    return undefined;
  }

  return {
    async run(planUrl, signal) {
      const start = new StartJobRunCommand({ JobName, Arguments: { "--plan": planUrl }, JobRunQueuingEnabled: true });
      let run = await follow((await ask(client.send(start))).JobRunId!, signal);
      for (let retry; (retry = await retryOf(run, signal));) run = await follow(retry, signal);
      if (run.JobRunState === "SUCCEEDED") return;
      throw new Error(
        `Run ${run.Id} of the Glue job ${JobName} ended as ${run.JobRunState}. ${run.ErrorMessage ?? ""}`,
      );
    },
    isBusyBelow: async (folderUrl) =>
      (await recentRuns()).some((run) => !hasEnded(run) && run.Arguments?.["--plan"]?.startsWith(folderUrl)),
  };
}
