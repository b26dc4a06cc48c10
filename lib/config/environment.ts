// config/environments.yaml: how each deployed environment is sized. The defaults are those of a small, cheap one.
import { join } from "node:path";
import * as z from "zod";
import { UsageError } from "../errors";
import { suggest } from "../suggest";
import { checkValue, describeProblem, type Problem } from "./problems";
import { checkYaml, readYaml } from "./yaml";

const s3Folders = z
  .array(z.string().regex(/^s3:\/\/[^/]+\/(.*\/)?$/, "expected an s3:// URL that ends in a slash."))
  .default([]);

const count = z.number().int().positive();

/** The least memory, the most and the step, in GB, that Fargate offers with each number of vCPUs. */
const FARGATE_MEMORY: Record<number, [number, number, number]> = {
  1: [2, 8, 1],
  2: [4, 16, 1],
  4: [8, 30, 1],
  8: [16, 60, 4],
  16: [32, 120, 8],
};
/** A worker holds three connections. These leave some for the Lambdas. */
const MOST_WORKERS: Record<string, number> = { micro: 15, small: 40 };

const worker = z
  .strictObject({
    cpu: z.literal([1, 2, 4, 8, 16]).default(2).describe("vCPUs."),
    memory_gb: count.default(4).describe("Memory, in a size that Fargate offers with that many vCPUs."),
    storage_gb: count.min(21).max(200).default(40).describe("Scratch disk."),
    spot: z.boolean().default(false).describe("Use Fargate Spot."),
    architecture: z.enum(["x86_64", "arm64"]).default("x86_64").describe("The image is built for this."),
    linger_seconds: z
      .number()
      .min(0)
      .max(900)
      .default(120)
      .describe("With load_on_arrival, how long a worker waits for more files."),
    timeout_hours: count.default(24).describe("A worker is stopped after this long."),
  })
  .superRefine(({ cpu, memory_gb: memory }, context) => {
    const [least, most, step] = FARGATE_MEMORY[cpu] ?? [memory, memory, 1];
    if (memory >= least && memory <= most && memory % step === 0) return;
    const message = `with ${cpu} vCPUs Fargate offers ${least} to ${most} GB, in steps of ${step}.`;
    context.addIssue({ code: "custom", path: ["memory_gb"], message });
  });

const database = z.strictObject({
  instance: z
    .string()
    .regex(/^(?!db\.)[a-z0-9]+\.[a-z0-9]+$/, "expected an instance class without db., such as t4g.micro.")
    .default("t4g.micro")
    .describe("The RDS instance class."),
  storage_gb: count.min(20).default(20).describe("Storage at the start. It grows by itself, up to five times this."),
  multi_az: z.boolean().default(false).describe("Keep a standby in a second zone."),
  backup_days: count.max(35).default(1).describe("How far back the ledger can be restored."),
});

const subnet = z.strictObject({ id: z.string().startsWith("subnet-"), zone: z.string().min(1) });

const network = z.strictObject({
  nat_gateways: z
    .literal([0, 1, 2])
    .default(0)
    .describe("With none, workers get a public address that admits nothing."),
  vpc: z
    .strictObject({ id: z.string().startsWith("vpc-"), private_subnets: z.array(subnet).min(2) })
    .optional()
    .describe("An existing VPC, with private subnets in two zones that can reach AWS's services."),
});

const archive = z.strictObject({
  storage_class: z
    .enum(["intelligent-tiering", "glacier-instant-retrieval", "standard"])
    .default("intelligent-tiering")
    .describe("Where archived raw files go. Each can be read at once, as replay needs."),
  after_days: z.number().int().nonnegative().default(30).describe("When they go there."),
});

const spark = z.strictObject({
  worker_type: z.enum(["G.1X", "G.2X", "G.4X", "G.8X"]).default("G.1X").describe("Glue's worker type."),
  workers: count.min(2).default(2).describe("Workers for each job run."),
  timeout_minutes: count.max(10_080).default(60).describe("A job run is stopped after this long."),
  retries: z.number().int().min(0).max(10).default(0).describe("How often Glue repeats a run that failed."),
});

const alarms = z.strictObject({
  emails: z.array(z.email()).default([]).describe("Who is told of alarms and failures."),
  backlog_hours: z.number().positive().default(6).describe("The longest that a listed file may wait."),
  runbook_url: z.string().max(300).default("docs/runbook.md").describe("Where your team reads the runbook."),
});

export const environmentSchema = z
  .strictObject({
    account: z
      .string({ error: "expected twelve digits in quotes." })
      .regex(/^\d{12}$/, "expected twelve digits in quotes.")
      .optional()
      .describe("Deploy only to this account."),
    region: z
      .string()
      .regex(/^[a-z]+(-[a-z]+)+-\d+$/, "expected a Region such as eu-west-1.")
      .optional()
      .describe("By default, that of your AWS profile."),
    retain: z.boolean().default(false).describe("Keep the bucket, ledger, catalog and logs when the stacks go."),
    lake: z
      .string()
      .regex(/^s3:\/\/[a-z0-9][a-z0-9.-]+(\/.*)?$/, "expected s3://bucket or s3://bucket/prefix.")
      .optional()
      .describe("A place in an existing bucket. By default a bucket is made."),
    kms_keys: z.array(z.string().startsWith("arn:")).default([]).describe("The KMS keys that existing buckets use."),
    also_read: s3Folders.describe("Further folders that workers may read: earlier archives, or for the rule `exists`."),
    also_write: s3Folders.describe("Earlier destinations, which a replay or a drop has to empty."),
    max_workers: count.max(40).default(2).describe("The most containers at once, over all executions."),
    log_days: z.literal([1, 3, 5, 7, 14, 30, 60, 90, 180, 365, 731, 1827, 3653]).default(14).describe("Log retention."),
    worker: worker.prefault({}),
    database: database.prefault({}),
    network: network.prefault({}),
    archive: archive.prefault({}),
    spark: spark.prefault({}),
    alarms: alarms.prefault({}),
  })
  .superRefine(({ max_workers: workers, database: { instance } }, context) => {
    const most = MOST_WORKERS[instance.split(".")[1]!] ?? Infinity;
    const message = `a ${instance} database has connections for ${most} workers. Choose a larger database.instance.`;
    if (workers > most) context.addIssue({ code: "custom", path: ["max_workers"], message });
  });

/** It becomes part of the names of stacks, parameters and the Glue database. */
export const ENVIRONMENT_NAME = /^[a-z][a-z0-9]{0,19}$/;

export const environmentsSchema = z.record(z.string().regex(ENVIRONMENT_NAME), environmentSchema, {
  error: ({ code }) => (code === "invalid_key" ? "a name has up to 20 lower-case letters and digits." : undefined),
});

export type EnvironmentSettings = z.input<typeof environmentSchema>;
export type Environment = z.output<typeof environmentSchema> & { name: string };

export function environmentsFile(configDir: string): string {
  return join(configDir, "environments.yaml");
}

export function readEnvironments(configDir: string): Environment[] {
  const settings = checkYaml(readYaml(environmentsFile(configDir)), environmentsSchema);
  return Object.entries(settings).map(([name, one]) => ({ ...one, name }));
}

export function findEnvironment(environments: Environment[], name: string): Environment {
  const found = environments.find((environment) => environment.name === name);
  const names = environments.map((environment) => environment.name);
  if (!found) throw new UsageError(`environments.yaml has no environment named ${name}. ${suggest(name, names)}`);
  return found;
}

/** Checks settings that were given in code. */
export function checkEnvironment(name: string, settings: EnvironmentSettings): Environment {
  const fail = (problems: Problem[]): Error =>
    new UsageError(["The environment's settings are wrong:", ...problems.map(describeProblem)].join("\n"));
  return { ...checkValue(environmentsSchema, { [name]: settings }, fail)[name]!, name };
}
