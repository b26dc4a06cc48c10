// What each role may do, prefix by prefix.
import { Aws, Stack } from "aws-cdk-lib";
import { PolicyStatement, type Role } from "aws-cdk-lib/aws-iam";
import { COMMAND_OUTPUT, SELFTEST } from "../cloud/names";
import { deployedDataset } from "../cloud/selftest-dataset";
import type { Dataset } from "../config/dataset";
import { DEFAULT_OUTPUTS, MANIFESTS, MARKER, STAGING, STRAYS, TABLE_LINKS, TABLE_VERSIONS } from "../config/paths";
import { archiveFolder } from "../lake/folders";
import type { Table } from "../config/table";
import { s3Address, s3Url } from "../store/s3-address";
import { acknowledge } from "./common";
import type { Data } from "./data";
import type { Platform } from "./platform";

const READ = ["s3:GetObject"];
const WRITE = ["s3:PutObject", "s3:AbortMultipartUpload"];
const DELETE = ["s3:DeleteObject"];
const GLUE_ACTIONS = [
  ...["GetDatabase", "GetTable", "CreateTable", "UpdateTable", "DeleteTable", "GetPartitions"],
  // IAM checks some batch calls under the name of the single one.
  ...["Get", "Create", "Update", "Delete"].flatMap((verb) => [`${verb}Partition`, `Batch${verb}Partition`]),
].map((action) => `glue:${action}`);

export function allowing(actions: string[], resources: string[]): PolicyStatement {
  return new PolicyStatement({ actions, resources: [...new Set(resources)] });
}

export function allow(role: Role, actions: string[], resources: string[]): void {
  if (resources.length > 0) role.addToPolicy(allowing(actions, resources));
}

/** A dataset that was renamed keeps the default folder of its old name, which only the ledger knows. */
function withDefaults(parents: string[], folders: string[]): string[] {
  return [...parents, ...folders.filter((folder) => !parents.some((parent) => folder.startsWith(parent)))];
}

export class Access {
  constructor(
    private readonly platform: Platform,
    private readonly data: Data,
  ) {}

  /** Every role that opens the lake reads its secret and its marker. */
  ledger(role: Role): void {
    allow(role, ["secretsmanager:GetSecretValue"], [this.data.secret.secretArn]);
    this.objects(role, READ, [MARKER]);
  }

  migrator(role: Role): void {
    this.objects(role, ["s3:PutObject"], [MARKER]);
    this.list(role, [MARKER]);
  }

  /** It reads the manifests of DynamoDB exports, and looks at the files that a user's manifest names. */
  lister(role: Role): void {
    const folders = [MANIFESTS, SELFTEST.source, ...this.platform.datasets.map(({ source }) => source.path)];
    this.objects(role, READ, folders);
    this.list(role, folders);
  }

  /** It looks at each file that an event tells of. */
  arrivals(role: Role, datasets: Dataset[]): void {
    const folders = datasets.map(({ source }) => source.path);
    this.objects(role, READ, folders);
    this.list(role, folders);
  }

  /** Whether a snapshot is out of date depends on what has been delivered. */
  planner(role: Role): void {
    const folders = this.inputsOf(({ mode }) => mode === "snapshot").map(({ source }) => source.path);
    this.objects(role, READ, folders);
    this.list(role, folders);
  }

  operator(role: Role): void {
    this.planner(role);
    // `relocate` writes the marker.
    this.migrator(role);
    this.objects(role, WRITE, [COMMAND_OUTPUT]);
  }

  /** For whoever runs a command with --env. */
  commandOutput(): PolicyStatement {
    return allowing([...READ, ...DELETE], [this.arn(COMMAND_OUTPUT)]);
  }

  /** For whoever runs `selftest`. Athena reads the table, and writes its results, as that person. */
  selftest(stack: Stack): PolicyStatement[] {
    const objects = (actions: string[], keys: string[]): PolicyStatement =>
      allowing(
        actions,
        keys.map((key) => this.arn(key)),
      );
    const { glueDatabase, lake } = this.data;
    const tables = ["catalog", `database/${glueDatabase}`, `table/${glueDatabase}/${SELFTEST.table}`];
    const bucket = s3Address(s3Url(lake, SELFTEST.source)).Bucket;
    return [
      objects(["s3:PutObject"], [SELFTEST.source, COMMAND_OUTPUT]),
      objects(READ, [SELFTEST.archive, SELFTEST.output]),
      objects(DELETE, [SELFTEST.source, SELFTEST.archive]),
      allowing(["s3:ListBucket", "s3:GetBucketLocation"], [`arn:${Aws.PARTITION}:s3:::${bucket}`]),
      allowing(
        ["glue:GetDatabase", "glue:GetTable", "glue:GetPartition", "glue:GetPartitions", "glue:BatchGetPartition"],
        tables.map((resource) => stack.formatArn({ service: "glue", resource })),
      ),
      allowing(
        ["athena:StartQueryExecution", "athena:GetQueryExecution", "athena:GetQueryResults"],
        [stack.formatArn({ service: "athena", resource: "workgroup/primary" })],
      ),
    ];
  }

  worker(role: Role): void {
    const datasets = [...this.platform.datasets, deployedDataset([], SELFTEST.dataset)];
    const sources = datasets.map(({ source }) => source);
    const archiving = sources.filter(({ archive }) => archive);
    const outputs = datasets.flatMap(({ destination }) => [destination.path, destination.dead_letters]);
    const own = [
      STAGING,
      TABLE_VERSIONS,
      TABLE_LINKS,
      ...withDefaults(Object.values(DEFAULT_OUTPUTS), outputs),
      ...this.platform.environment.also_write,
    ];
    const read = [...sources.map(({ path }) => path), ...archiving.map(archiveFolder), ...own];
    this.objects(role, READ, read);
    this.list(role, read);
    this.objects(role, [...WRITE, ...DELETE], own);
    this.objects(role, WRITE, [COMMAND_OUTPUT, STRAYS]);
    // A copy takes the object's tags along. Nothing may delete from an archive.
    this.objects(
      role,
      [...DELETE, "s3:GetObjectTagging"],
      archiving.map(({ path }) => path),
    );
    this.objects(role, [...WRITE, "s3:PutObjectTagging"], archiving.map(archiveFolder));
    this.objects(role, READ, this.platform.environment.also_read);
    this.list(role, this.platform.environment.also_read);

    const { glueDatabase } = this.data;
    const glue = (resource: string): string => Stack.of(role).formatArn({ service: "glue", resource });
    allow(role, GLUE_ACTIONS, ["catalog", `database/${glueDatabase}`, `table/${glueDatabase}/*`].map(glue));
  }

  spark(role: Role): void {
    const datasets = this.inputsOf(({ engine }) => engine === "spark");
    const read = [
      TABLE_VERSIONS,
      ...withDefaults(
        [DEFAULT_OUTPUTS.path],
        datasets.map(({ destination }) => destination.path),
      ),
    ];
    this.objects(role, READ, read);
    this.list(role, read);
    // Glue's file system marks each folder on the way with an empty object beside it.
    this.objects(role, [...WRITE, ...DELETE], [TABLE_VERSIONS, TABLE_VERSIONS.replace("/", "_$$folder$$")]);
  }

  private inputsOf(isChosen: (table: Table) => boolean): Dataset[] {
    const { datasets, tables } = this.platform;
    return datasets.filter(({ name }) => tables.some((table) => isChosen(table) && table.inputs.includes(name)));
  }

  /** A folder's ARN covers all below it. IAM would take a `*`, `?` or `$` in its name for its own. */
  private arn(key: string): string {
    const { Bucket, Key } = s3Address(s3Url(this.data.lake, key));
    return `arn:${Aws.PARTITION}:s3:::${Bucket}/${Key.replace(/[*?$]/g, "$${$&}")}${key.endsWith("/") ? "*" : ""}`;
  }

  private objects(role: Role, actions: string[], keys: string[]): void {
    allow(
      role,
      actions,
      keys.map((key) => this.arn(key)),
    );
    if (keys.length === 0) return;
    const keyActions = actions.includes("s3:PutObject") ? ["kms:Decrypt", "kms:GenerateDataKey"] : ["kms:Decrypt"];
    allow(role, keyActions, this.platform.environment.kms_keys);
  }

  /** It isn't narrowed to prefixes, because without it S3 answers 403 rather than 404 for a key that is missing. */
  private list(role: Role, keys: string[]): void {
    const buckets = keys.map((key) => s3Address(s3Url(this.data.lake, key)).Bucket);
    allow(
      role,
      ["s3:ListBucket"],
      buckets.map((bucket) => `arn:${Aws.PARTITION}:s3:::${bucket}`),
    );
  }
}

export function acknowledgePrefixes(role: Role): void {
  acknowledge(role, "IAM5", "A wildcard stands for the objects below one prefix, or the tables of one database.");
}
