// Sends a few records through a deployed environment, from its bucket to Athena, and removes them again.
import { randomUUID } from "node:crypto";
import { GetPartitionsCommand, GlueClient } from "@aws-sdk/client-glue";
import { clientSettings, failing } from "../aws/client";
import { messageOf } from "../errors";
import { routedStore } from "../store/routed-store";
import { s3Address } from "../store/s3-address";
import type { Store } from "../store/store";
import { queryAthena } from "./athena";
import { environmentParameter, startExecution } from "./client";
import { COMMAND_OUTPUT, SELFTEST } from "./names";

/** How one step went, as `--json` prints it. Only a failed one has a cause and a link. */
export interface StepResult {
  step: string;
  passed: boolean;
  error?: string;
  likely_cause?: string;
  link?: string;
}

interface Trial {
  environment: string;
  workgroup: string;
  signal: AbortSignal;
  store: Store;
  database: string;
  /** Tells this trial's records from any that an earlier one left. */
  run: string;
  /** The objects that it may have made, outside the dataset. */
  made: string[];
  /** The ARN of the latest execution. */
  execution?: string;
  hasLoaded?: boolean;
}

interface Step {
  name: string;
  perform(trial: Trial): Promise<void>;
  likelyCause: string;
  /** The console's page, without its host. */
  page(trial: Trial): string;
}

const NOTES = ["plain", "Grüße, 世界"];

function executionPage({ execution }: Trial): string {
  return `states/home#/${execution ? `v2/executions/details/${execution}` : "statemachines"}`;
}

async function runCommand(trial: Trial, name: string, options: string[], args: string[]): Promise<void> {
  const execution = await startExecution(trial.environment, "selftest", { command: { name, options, args } });
  trial.execution = execution.arn;
  const { status, stdout, stderr } = (await execution.follow(trial.signal, () => {})).answer!;
  trial.made.push(stdout, stderr);
  if (status !== 0) throw new Error((await trial.store.readText(stderr))?.trim());
}

async function upload({ store, run, made }: Trial): Promise<void> {
  const lines = [...NOTES.map((note, n) => JSON.stringify({ run, n, note })), '{"this line": is broken}'];
  await store.write(`${SELFTEST.source}${run}.json`, Buffer.from(`${lines.join("\n")}\n`));
  made.push(`${SELFTEST.source}${run}.json`, `${SELFTEST.archive}${run}.json`);
}

/** Asks for nothing, so that a failure is the state machine's own or its Lambdas'. */
async function startIdle(trial: Trial): Promise<void> {
  const request = { dataset: SELFTEST.dataset, list: false, load: false };
  trial.execution = (await startExecution(trial.environment, "selftest", request)).arn;
}

async function load(trial: Trial): Promise<void> {
  const execution = await startExecution(trial.environment, "selftest", { dataset: SELFTEST.dataset, path: trial.run });
  Object.assign(trial, { execution: execution.arn, hasLoaded: true });
  const { files, rows, dead } = (await execution.follow(trial.signal, () => {})).totals!;
  // A file that a broken trial left in the backlog loads too, and has the same counts.
  if (files === 0 || rows !== files * NOTES.length || dead !== files)
    throw new Error(`It loaded ${files} files, with ${rows} rows and ${dead} dead letters. Each file has 2 and 1.`);
  if (!(await trial.store.stat(`${SELFTEST.archive}${trial.run}.json`))) throw new Error("The file was not archived.");
}

async function findPartition({ database, run }: Trial): Promise<void> {
  const request = { DatabaseName: database, TableName: SELFTEST.table };
  const { Partitions = [] } = await new GlueClient(clientSettings())
    .send(new GetPartitionsCommand(request))
    .catch(failing(`read the partitions of ${database}.${SELFTEST.table}`));
  if (!Partitions.some(({ Values }) => Values?.[0] === run)) throw new Error("The table lacks the new partition.");
}

async function query({ store, database, workgroup, run, made, signal }: Trial): Promise<void> {
  const sql = `SELECT note FROM ${SELFTEST.table} WHERE run = '${run}' ORDER BY n`;
  const results = store.url(`${COMMAND_OUTPUT}${run}/`);
  const { rows, file } = await queryAthena({ sql, database, workgroup, results }, signal);
  if (file?.startsWith(results)) made.push(file, `${file}.metadata`);
  const [found, wanted] = [JSON.stringify(rows.flat()), JSON.stringify(NOTES)];
  if (found !== wanted) throw new Error(`Athena read ${found} where ${wanted} was loaded.`);
}

const STEPS: Step[] = [
  {
    name: "bucket",
    perform: upload,
    likelyCause:
      "You lack the operator policy, the bucket's policy or KMS key refuses you, or the deploy is of an older version.",
    page: ({ store }) => `s3/buckets/${s3Address(store.url(SELFTEST.source)).Bucket}`,
  },
  {
    name: "state machine",
    perform: startIdle,
    likelyCause: "You lack the operator policy, or the pipeline stack has been destroyed.",
    page: executionPage,
  },
  {
    name: "ledger",
    perform: (trial) => runCommand(trial, "status", [], []),
    likelyCause: "The database is stopped, or the Lambdas' subnets have no way to it, to Secrets Manager or to S3.",
    page: executionPage,
  },
  {
    name: "worker",
    perform: load,
    likelyCause: "The Fargate quota is used up, or the workers' subnets have no way to ECR, S3 or Glue.",
    page: executionPage,
  },
  {
    name: "catalog",
    perform: findPartition,
    likelyCause: "Lake Formation governs the database, and has not granted it to you.",
    page: ({ database }) => `glue/home#/v2/data-catalog/databases/view/${database}`,
  },
  {
    name: "athena",
    perform: query,
    likelyCause:
      "You may not use the workgroup or its results folder, or Lake Formation has not granted you the table.",
    page: () => "athena/home#/query-editor/history",
  },
];

const CLEAN_UP: Step = {
  name: "clean-up",
  async perform(trial) {
    try {
      if (trial.hasLoaded) await runCommand(trial, "drop", ["--yes"], [SELFTEST.dataset]);
    } finally {
      await trial.store.remove(trial.made);
    }
  },
  likelyCause: "Removing the table needs a worker. The next selftest that passes removes it.",
  page: executionPage,
};

async function attempt(step: Step, trial: Trial, region: string): Promise<StepResult> {
  try {
    await step.perform(trial);
    return { step: step.name, passed: true };
  } catch (error) {
    const [path, fragment] = step.page(trial).split("#");
    const link = `https://console.aws.amazon.com/${path}?region=${region}${fragment ? `#${fragment}` : ""}`;
    return { step: step.name, passed: false, error: messageOf(error), likely_cause: step.likelyCause, link };
  }
}

/** Yields each step's result. It stops at the first that fails, and always cleans up. */
export async function* selftest(
  environment: string,
  workgroup: string,
  signal: AbortSignal,
): AsyncGenerator<StepResult> {
  const store = routedStore(await environmentParameter(environment, "lake"));
  const database = await environmentParameter(environment, "glue-database");
  const region = (await environmentParameter(environment, "state-machine")).split(":")[3]!;
  const trial: Trial = { environment, workgroup, signal, store, database, run: randomUUID(), made: [] };
  for (const step of STEPS) {
    const result = await attempt(step, trial, region);
    if (signal.aborted) break;
    yield result;
    if (!result.passed) break;
  }
  yield await attempt(CLEAN_UP, { ...trial, signal: new AbortController().signal }, region);
  signal.throwIfAborted();
}
