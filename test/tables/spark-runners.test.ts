import { glueJob } from "../../lib/tables/glue-job";
import { startCli } from "../support/cli";
import { ndjson } from "../support/files";
import { tableLake } from "./support";

/** A Glue job whose attempts end as given. Each is running when it is first asked about. */
function fakeGlue(endings: string[], MaxRetries = 0) {
  const runs: { Id: string; JobRunState: string; polls: number }[] = [];
  const start = (more: object) => runs.push({ Id: `jr_${runs.length}`, JobRunState: "RUNNING", polls: 0, ...more });
  const answers = {
    StartJobRunCommand: ({ Arguments }) => (start({ Arguments }), { JobRunId: "jr_0" }),
    GetJobCommand: () => ({ Job: { MaxRetries } }),
    GetJobRunsCommand: () => ({ JobRuns: runs }),
    BatchStopJobRunCommand: ({ JobRunIds }) => (runs.find(({ Id }) => Id === JobRunIds[0])!.JobRunState = "STOPPED"),
    GetJobRunCommand({ RunId }) {
      const index = runs.findIndex(({ Id }) => Id === RunId);
      const run = runs[index];
      if (run.polls++ === 1) Object.assign(run, { JobRunState: endings[index], ErrorMessage: "Executor lost" });
      if (run.JobRunState === "FAILED" && index < MaxRetries) start({ PreviousRunId: RunId, Attempt: index + 1 });
      return { JobRun: run };
    },
  };
  const client = { send: async (command) => answers[command.constructor.name](command.input) };
  return { runs, job: glueJob("tables", client as never, 1) };
}

const PLAN = "s3://b/table-versions/t/1-a/plan.json";
const { signal } = new AbortController();

test("a Glue job is followed through its retries", async () => {
  const { job, runs } = fakeGlue(["FAILED", "SUCCEEDED"], 1);
  await job.run(PLAN, signal);
  expect(runs).toMatchObject([{ Arguments: { "--plan": PLAN } }, { JobRunState: "SUCCEEDED" }]);
});

test("a Glue job that fails for good, or times out, says why", async () => {
  await expect(fakeGlue(["FAILED", "FAILED"], 1).job.run(PLAN, signal)).rejects.toThrow(
    /jr_1 .* FAILED. Executor lost/,
  );
  await expect(fakeGlue(["TIMEOUT"], 1).job.run(PLAN, signal)).rejects.toThrow(/jr_0 .* TIMEOUT/);
});

test("a running Glue job is seen by the next worker, and is stopped with its own", async () => {
  const { job, runs } = fakeGlue(["RUNNING"]);
  const controller = new AbortController();
  const running = job.run(PLAN, controller.signal);
  expect(await job.isBusyBelow("s3://b/table-versions/t/")).toBe(true);
  expect(await job.isBusyBelow("s3://b/table-versions/u/")).toBe(false);
  controller.abort();
  await expect(running).rejects.toThrow();
  expect(runs).toMatchObject([{ JobRunState: "STOPPED" }]);
  expect(await job.isBusyBelow("s3://b/table-versions/t/")).toBe(false);
});

test("without Spark, the message says what to install", async () => {
  const lake = await tableLake("engine: spark");
  await lake.load({ "a.json": ndjson({ id: 1 }) });
  const env = { LAKELEDGER_DATABASE_URL: lake.databaseUrl, SPARK_HOME: lake.folder };
  const { status, stderr } = await startCli(lake.folder, ["build"], env).done;
  expect([status, stderr]).toEqual([2, expect.stringContaining("pip install pyspark==3.5.4")]);
});
