import { ndjson } from "../support/files";
import { until } from "../support/cli";
import { named, useDeployments } from "./support/deployment";
import { refused } from "./support/iam";
import { useMoto } from "./support/moto";
import { s3Error } from "../../bench/aws/calls";

const aws = useMoto();
const deploy = useDeployments(aws, {
  "environments.yaml": "test: { max_workers: 2 }",
  "datasets/d.yaml":
    "source: { path: raw/ }\nbatch: { files: 2 }\nexpect_files_within_hours: 6\ndestination: { partition_by: [kind] }",
  "datasets/other.yaml": "source: { path: other/ }\nschedule: 'off'",
});

const range = (count: number) => Array.from({ length: count }, (_, n) => n);
const files = (count: number, folder = "raw/") =>
  Object.fromEntries(range(count).map((n) => [`${folder}file ${n}+.json`, ndjson({ n, kind: `k/${n % 2}` })]));
const numbers = async (lake) => (await lake.rows()).map(({ n }) => n).sort((a, b) => a - b);
const sum = (logs, metric: string) => logs.reduce((total, line) => total + (line[metric] ?? 0), 0);

/** Holds up the first call that matches, until the test has acted. */
function holdFirst(lake, operation: string, pattern: RegExp) {
  return new Promise<void>((resolve) => {
    lake.intercept = (call) => {
      if (call.caller !== lake.workerRole || call.operation !== operation || !pattern.test(call.object))
        return undefined;
      lake.intercept = undefined;
      resolve();
      return "stall";
    };
  });
}

test("loads a lake once, with workers sized to the backlog, and then starts no container", async () => {
  const lake = await deploy();
  await lake.upload({ ...files(8), "raw/bad.json": ndjson({ n: 8, kind: "k/0", more: { a: 1 } }, "{oops") });
  expect(await lake.succeed({ scheduled: true })).toMatchObject({ listed: 9, totals: { files: 9, rows: 9, dead: 1 } });
  expect(await numbers(lake)).toEqual(range(9));
  expect(lake.containers.length).toBe(2);
  expect([await lake.keys("raw/"), await lake.keys("_staging/")]).toEqual([[], []]);
  expect(await lake.keys("raw-processed/")).toHaveLength(9);
  expect(lake.image.user).toBe("node");

  const { TableList } = await aws.glue.getTables({ DatabaseName: lake.glueDatabase });
  expect(TableList!.map(({ Name }) => Name).sort()).toEqual(["d", "d_dead_letters"]);
  const { Partitions } = await aws.glue.getPartitions({ DatabaseName: lake.glueDatabase, TableName: "d" });
  expect(Partitions!.map(({ Values, StorageDescriptor }) => [Values, StorageDescriptor!.Location]).sort()).toEqual(
    [0, 1].map((n) => [[`k/${n}`], `s3://${lake.bucket}/curated-data-lake/d/kind=k%2F${n}/`]),
  );

  expect([sum(lake.logs, "Rows"), sum(lake.logs, "DeadLetters")]).toEqual([9, 1]);
  const emitted = lake.logs.flatMap((line) =>
    (line._aws?.CloudWatchMetrics ?? []).flatMap(({ Namespace, Dimensions: [names], Metrics }) =>
      Metrics.map(({ Name }) => ({
        Namespace,
        MetricName: Name,
        Dimensions: names.map((key) => ({ Name: key, Value: line[key] })),
      })),
    ),
  );
  const watched = lake.resources("AWS::CloudWatch::Alarm").filter(({ Namespace }) => Namespace === "lakeledger");
  expect(watched).toHaveLength(6);
  for (const { Namespace, MetricName, Dimensions } of watched)
    expect(emitted).toContainEqual({ Namespace, MetricName, Dimensions: expect.arrayContaining(Dimensions) });

  expect(lake.logs.findLast((line) => "SourceSilence" in line).SourceSilence).toBeLessThan(600);

  expect(await lake.succeed({})).toMatchObject({ totals: { files: 0 } });
  expect(lake.containers.length).toBe(2);
  expect(await lake.alerts()).toEqual([]);
});

test("takes a GET, a HEAD, a copy and a delete for each file, and a PUT and a copy for each output", async () => {
  const lake = await deploy();
  await lake.upload(files(2));
  await lake.succeed({ dataset: "d" });
  const count = (folder: RegExp) => {
    const counts = {};
    for (const { service, operation, object } of aws.front.calls)
      if (service === "s3" && folder.test(object)) counts[operation] = (counts[operation] ?? 0) + 1;
    return counts;
  };
  expect(count(/\/raw\/./)).toEqual({ GetObject: 2, HeadObject: 3, DeleteObject: 2 });
  const outputs = (await lake.keys("curated-data-lake/")).length;
  expect(count(/\/(_staging|curated-data-lake)\/./)).toEqual({ PutObject: outputs, CopyObject: outputs });
  // One copy, and one of the HEADs above, find out whether the bucket refuses to overwrite.
  expect(count(/\/raw-processed\/./)).toEqual({ CopyObject: 3, HeadObject: expect.any(Number) });
});

test("resumes a listing that ran out of time, below a path", async () => {
  const lake = await deploy();
  await lake.upload({ ...files(5, "raw/2024/"), ...files(1, "raw/2025/") });
  aws.front.pageSize = 2;
  lake.remainingMs = 1000;
  expect(await lake.succeed({ dataset: "d", path: "2024/" })).toMatchObject({ listed: 5 });
  expect(lake.visited.filter((name) => name === "List")).toHaveLength(3);
  expect(await numbers(lake)).toEqual(range(5));
  expect(await lake.keys("raw/")).toHaveLength(1);
});

test.each([
  ["SIGKILL", "before its commit", "PutObject", /_staging/],
  ["SIGKILL", "between archiving's copy and its delete", "DeleteObject", /raw\//],
  ["SIGTERM", "in a download", "GetObject", /raw\//],
] as const)("loses nothing to a %s %s", async (signal, _, operation, pattern) => {
  const lake = await deploy();
  await lake.upload(files(3));
  const held = holdFirst(lake, operation, pattern);
  const ended = lake.execute({ dataset: "d" });
  await held;
  lake.containers[0]!.kill(signal);
  expect(await ended).toMatchObject({ status: "SUCCEEDED", job: { totals: { files: 3 } } });
  expect(await numbers(lake)).toEqual(range(3));
  expect(await lake.keys("raw")).toEqual(Object.keys(files(3, "raw-processed/")));
  expect(await lake.keys("_staging/")).toEqual([]);
  if (signal !== "SIGTERM") return;
  expect(lake.containers[0]!.exitCode).toBe(143);
  expect(await lake.sql("SELECT 1 FROM batches WHERE blamed_on_files")).toEqual([]);
});

test("lets the others finish when one worker can never start, and then says why", async () => {
  const lake = await deploy();
  await lake.upload(files(8));
  let starts = 0;
  lake.onRunTask = () => {
    if (starts++ > 0) throw named("AmazonECS.Unknown", "You've reached the limit on the number of vCPUs");
  };
  expect(await lake.execute({})).toMatchObject({ status: "FAILED", error: "WorkFailed" });
  expect(await numbers(lake)).toEqual(range(8));
  expect((await lake.alerts())[0].Message).toMatch(/limit on the number of vCPUs.*Check the Fargate vCPU quota/);
});

test("keeps executions that overlap within the limit together", async () => {
  const lake = await deploy();
  await lake.upload({ ...files(12), ...files(1, "other/") });
  const inputs = [{ dataset: "d" }, { dataset: "d", scheduled: true }, { dataset: "other" }, {}];
  const ends = await Promise.all(inputs.map(lake.execute));
  expect(ends.map(({ status }) => status)).toEqual(Array(4).fill("SUCCEEDED"));
  expect(lake.mostContainers).toBe(2);
  expect([await numbers(lake), (await lake.rows("other")).length]).toEqual([range(12), 1]);
  expect(await lake.sql("SELECT 1 FROM worker_slots")).toEqual([]);
});

test("has a worker of a long backfill make way for another dataset", async () => {
  const lake = await deploy();
  await lake.upload({ ...files(8), ...files(1, "other/") });
  const gate = Promise["withResolvers"]();
  lake.intercept = ({ operation, object }) =>
    operation === "GetObject" && object.includes("/raw/") ? gate.promise : undefined;
  const backfill = lake.execute({ dataset: "d" });
  await until(() => lake.containers.length === 2);
  expect(await lake.succeed({ dataset: "other", scheduled: true })).toMatchObject({ totals: { files: 1 } });
  gate.resolve();
  expect(await backfill).toMatchObject({ status: "SUCCEEDED" });
  expect([lake.mostContainers, await numbers(lake)]).toEqual([2, range(8)]);
});

test("counts a batch that an outage of Glue left unfinished as work", async () => {
  const lake = await deploy();
  await lake.upload(files(1));
  const denied = { status: 400, body: '{"__type":"AccessDeniedException","Message":"Lake Formation says no"}' };
  lake.intercept = ({ operation }) => (operation === "CreateTable" ? denied : undefined);
  expect(await lake.execute({})).toMatchObject({ status: "FAILED" });
  expect((await lake.alerts())[0].Message).toMatch(/Glue table.*Lake Formation says no.*Nothing was lost/);
  lake.intercept = undefined;
  await lake.succeed({ dataset: "d", list: false });
  expect([await numbers(lake), await lake.keys("raw/")]).toEqual([[0], []]);
});

test("loads just the files of a manifest, and refuses entries outside the source", async () => {
  const lake = await deploy();
  const manifest = (location: object) => JSON.stringify({ fileLocations: [location] });
  await lake.upload({
    ...files(2, "raw/a/"),
    ...files(3, "raw/b/"),
    'manifests/d/a+"b".json': manifest({ URIPrefixes: [`s3://${lake.bucket}/raw/a/`] }),
    "manifests/d/outside.json": manifest({ URIs: [`s3://${lake.bucket}/other/x.json`] }),
  });
  await lake.execute({ dataset: "d", load: false });
  const written = (key: string) =>
    lake.execute({ version: "0", bucket: { name: lake.bucket }, object: { key, size: 1 } });
  expect(await written("manifests/d/")).toMatchObject({ status: "SUCCEEDED" });
  expect(await written('manifests/d/a+"b".json')).toMatchObject({ job: { totals: { files: 2 } } });
  expect(await written("manifests/d/outside.json")).toMatchObject({
    error: "WrongInput",
    cause: expect.stringMatching(/outside the source/),
  });
  expect(await numbers(lake)).toEqual(range(2));
});

test("fails at once on wrong input, with the reason, and tells SNS", async () => {
  const lake = await deploy();
  expect(await lake.execute({ dataset: "othr" })).toMatchObject({
    error: "WrongInput",
    cause: expect.stringMatching(/Did you mean other/),
  });
  expect(await lake.execute([])).toMatchObject({ error: "WrongInput" });
  expect(lake.visited).toEqual(["Check input", "Alert", "Check input", "Alert"]);
  expect((await lake.alerts())[0]).toMatchObject({
    Subject: "lakeledger test: an execution failed",
    Message: expect.stringMatching(
      /^WrongInput: There is no dataset.*\n\nExecution: https:.*:execution:lakeledger-test:.*\nRunbook: .*#failed-execution$/,
    ),
  });
});

test("tells SNS of a lister that keeps failing", async () => {
  const lake = await deploy();
  lake.intercept = ({ operation }) => (operation === "ListObjectsV2" ? s3Error(403, "AccessDenied") : undefined);
  expect(await lake.execute({})).toMatchObject({ status: "FAILED" });
  expect((await lake.alerts())[0].Message).toMatch(/Cannot list s3:.*raw\/.*Give this role access/);
});

test("loads the good files, and names a quarantined one with its remedy", async () => {
  const lake = await deploy();
  await lake.upload({ ...files(1), "raw/cut.json.gz": Buffer.from([0x1f, 0x8b, 8, 0, 0]) });
  expect(await lake.execute({})).toMatchObject({ error: "FilesQuarantined" });
  expect((await lake.alerts())[0].Message).toMatch(/lakeledger retry DATASET --env test.*raw\/cut.json.gz: /s);
  expect([await numbers(lake), sum(lake.logs, "QuarantinedFiles")]).toEqual([[0], 1]);
});

test("gives no role more than its prefixes", async () => {
  const { resources, bucket, workerRole } = await deploy();
  const lister = resources("AWS::IAM::Role").find(({ id }) => id.includes("Lister")).id;
  const beyond = [
    [workerRole, "s3:PutObject", "raw/a.json"],
    [workerRole, "s3:DeleteObject", "raw-processed/a.json"],
    [workerRole, "s3:DeleteObject", "_lakeledger.json"],
    [workerRole, "s3:GetObject", "elsewhere/a.json"],
    [lister, "s3:DeleteObject", "raw/a.json"],
    [lister, "s3:GetObject", "curated-data-lake/d/a.parquet"],
  ];
  const needs = beyond.map(([role, action, key]) => [role, action, `arn:aws:s3:::${bucket}/${key}`]);
  expect(await refused(resources, needs as never)).toHaveLength(beyond.length);
});
