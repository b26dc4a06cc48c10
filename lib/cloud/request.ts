// An execution's input, from the console, a schedule, an S3 event or the CLI, checked and turned into a job.
import * as z from "zod";
import { findDataset } from "../config/dataset";
import { MANIFESTS } from "../config/paths";
import { tablesAfter, tablesUpTo } from "../config/table";
import { checkValue, describeProblem } from "../config/problems";
import { UsageError } from "../errors";
import { s3Url } from "../store/s3-address";
import type { Deployment } from "./deployment";
import { failed, type Job } from "./job";
import { QUICK_COMMANDS, REMOTE_COMMANDS } from "./names";
import { deployedDataset } from "./selftest-dataset";

const MAX_COMMAND_BYTES = 64_000;
const HELP = 'Start an execution with {} or with {"dataset":"NAME","path":"2024/"}.';
const text = z.string().regex(/^[^\0]*$/, "may not hold a zero character.");
const scheduled = z.boolean().default(false);
// The deployment decides which lake and ledger a command works on.
const option = text.regex(/^--(?!(config|lake|catalog|env|out|database-\w+)(=|$))[a-z]/, "is not allowed here.");

const loadRequest = z.strictObject({
  dataset: text.optional(),
  path: text.optional(),
  list: z.boolean().default(true),
  load: z.boolean().default(true),
  scheduled,
  // The console's sample input has this.
  Comment: z.unknown().optional(),
});
const manifestRequest = z.strictObject({ manifest: text });
const arrivalRequest = z.strictObject({ arrivals: text });
export const s3Event = z.object({ bucket: z.object({ name: text }), object: z.object({ key: text }) });
const tableRequest = z.strictObject({ table: text, scheduled });
const compactRequest = z.strictObject({ compact: text, scheduled });
const commandRequest = z.strictObject({
  command: z
    .strictObject({
      name: z.enum(REMOTE_COMMANDS),
      options: z.array(option),
      args: z.array(text),
      writesFile: z.boolean().optional(),
    })
    .refine((line) => Buffer.byteLength(JSON.stringify(line)) <= MAX_COMMAND_BYTES, "is longer than 64 kB."),
});

export type Request = z.input<
  | typeof loadRequest
  | typeof arrivalRequest
  | typeof manifestRequest
  | typeof tableRequest
  | typeof compactRequest
  | typeof commandRequest
>;

function parse<T>(schema: z.ZodType<T>, input: unknown): T {
  return checkValue(schema, input, (problems) => new UsageError([...problems.map(describeProblem), HELP].join(" ")));
}

function loading({ tables }: Deployment, datasets: string[]): Partial<Job> {
  const following = tablesAfter(tables, datasets).filter(({ schedule }) => schedule === undefined);
  return { stages: ["load", "tables"], datasets, toList: datasets, tables: following.map(({ name }) => name) };
}

function loadJob(deployment: Deployment, request: z.output<typeof loadRequest>): Partial<Job> {
  const { dataset, path, list, load, scheduled } = request;
  if (path !== undefined && dataset === undefined) throw new UsageError(`A path needs its dataset. ${HELP}`);
  if (path !== undefined && /^\/|^\w+:\/\/|(^|\/)\.\.?\//.test(path))
    throw new UsageError(`The path ${path} must be relative to the dataset's source, such as 2024/.`);
  const chosen = dataset === undefined ? deployment.datasets : [deployedDataset(deployment.datasets, dataset)];
  const job = loading(
    deployment,
    chosen.map(({ name }) => name),
  );
  return { ...job, path, scheduled, ...(list ? {} : { toList: [] }), ...(load ? {} : { stages: [] }) };
}

function manifestJob(deployment: Deployment, url: string): Partial<Job> {
  // The console makes a folder by writing an empty object.
  if (url.endsWith("/")) return {};
  const folder = s3Url(deployment.lake, MANIFESTS);
  const [name, file] = url.startsWith(folder) ? url.slice(folder.length).split("/") : [];
  if (file === undefined) throw new UsageError(`${url} is not in a dataset's folder. Put it in ${folder}DATASET/.`);
  return { ...loading(deployment, [findDataset(deployment.datasets, name!).name]), manifest: url };
}

function jobOf(deployment: Deployment, input: unknown): Partial<Job> {
  const has = (key: string): boolean => typeof input === "object" && input !== null && key in input;
  if (has("object")) {
    const { bucket, object } = parse(s3Event, input);
    // EventBridge, unlike S3's own notifications, sends the key as it is.
    return manifestJob(deployment, `s3://${bucket.name}/${object.key}`);
  }
  if (has("manifest")) return manifestJob(deployment, s3Url(deployment.lake, parse(manifestRequest, input).manifest));
  if (has("arrivals")) {
    const { name } = findDataset(deployment.datasets, parse(arrivalRequest, input).arrivals);
    return { ...loading(deployment, [name]), toList: [], arrivals: "on duty" };
  }
  if (has("table")) {
    const { table, scheduled } = parse(tableRequest, input);
    return { stages: ["tables"], tables: [tablesUpTo(deployment.tables, [table]).at(-1)!.name], scheduled };
  }
  if (has("compact")) {
    const { compact, scheduled } = parse(compactRequest, input);
    return { stages: ["compact"], datasets: [findDataset(deployment.datasets, compact).name], scheduled };
  }
  if (!has("command")) return loadJob(deployment, parse(loadRequest, input));
  const { command } = parse(commandRequest, input);
  return QUICK_COMMANDS.includes(command.name) ? { command, next: "answer" } : { command, stages: ["command"] };
}

export function startJob(deployment: Deployment, execution: string, input: unknown): Job {
  const lists = { stages: [], datasets: [], tables: [], toList: [], slots: [], runs: [], failures: [] };
  const empty: Job = { next: "plan", execution, scheduled: false, listed: 0, rounds: 0, waits: 0, ...lists };
  try {
    const job = { ...empty, ...jobOf(deployment, input) };
    return job.toList.length > 0 ? { ...job, next: "list" } : job;
  } catch (error) {
    if (error instanceof UsageError) return failed(empty, "WrongInput", error.message);
    throw error;
  }
}
