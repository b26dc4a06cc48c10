// A worker process of the chaos run. It does one job at a time with the product's own pipeline.
import { rm } from "node:fs/promises";
import { SummaryBuilder } from "../../lib/convert/summary";
import { Workspace } from "../../lib/convert/workspace";
import { LeaseLostError, messageOf, OutageError } from "../../lib/errors";
import { retryFiles } from "../../lib/ledger/files";
import { compactDataset } from "../../lib/operations/compact";
import { newRunId, type Worker } from "../../lib/lake/lake";
import { openLake } from "../../lib/lake/open-lake";
import { replayDataset } from "../../lib/operations/replay/replay";
import { runDatasets } from "../../lib/operations/load/run";
import { auditDataset } from "../../lib/operations/verify/verify";
import { datasetRows } from "../../lib/destinations/rows";
import { type Ask, faultyLake } from "./faults";
import { DATASET, datasetOf, type FromWorker, type Job, type ToWorker } from "./protocol";

/** Refusals that a user could also meet, with rivals at work and two configs about. */
const REFUSALS = /rewrite the table with|has rebuilt|Another replay|kept changing/;
/** What the product says of a lake that is no longer whole. */
const HARM = /missing from the lake|staged copy .* is missing/;

const workspace = new Workspace(process.argv[2]!);
const answers: ((isAllowed: boolean) => void)[] = [];
const send = (message: FromWorker): boolean => process.send!(message);
const ask: Ask = (fault, step, key) =>
  new Promise((resolve) => {
    answers.push(resolve);
    send({ fault, step, key });
  });

/** At no moment may a query see a record twice. */
async function doubledInQuery(worker: Worker): Promise<string[]> {
  const folder = workspace.newFolder();
  try {
    const rows = await datasetRows(worker, DATASET, folder);
    if (!rows.includes("read_parquet")) return [];
    const doubled = await (
      await workspace.engine()
    ).rows<{ id: string }>(`SELECT id FROM (${rows}) GROUP BY id HAVING count(*) > 1`);
    return doubled.map(({ id }) => `doubled: a query saw ${id} more than once`);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

async function perform(worker: Worker, job: Job): Promise<string[]> {
  const dataset = datasetOf(job);
  const { kind, path, withDeadLetters } = job;
  if (kind === "query") return doubledInQuery(worker);
  if (kind === "verify") {
    const { problems } = await auditDataset(worker, dataset, worker);
    return problems.map((problem) => `verify: ${problem.kind} ${problem.file}: ${problem.message}`);
  }
  if (kind === "run") await runDatasets(worker, [dataset]);
  else if (kind === "compact") await compactDataset(worker, dataset);
  else if (kind === "retry") await retryFiles(worker.database, DATASET, "");
  // A version that was overwritten before it could be archived can't be read again.
  else await replayDataset(worker, dataset, { path, withDeadLetters, skipMissing: true });
  const { warnings, problems } = worker.summary.build();
  const unexpected = ({ message }: { message: string }): boolean =>
    /A batch failed/.test(message) || HARM.test(message);
  return [...warnings, ...problems].filter(unexpected).map(({ file, message }) => `error: ${file}: ${message}`);
}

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
    return { isDone: true, succeeded: true, problems: await perform(worker, job).finally(() => lake.close()) };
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
