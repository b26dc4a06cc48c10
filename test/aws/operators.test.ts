import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { until } from "../support/cli";
import { ndjson, tempFolder } from "../support/files";
import { useDeployments } from "./support/deployment";
import { useMoto } from "./support/moto";

const aws = useMoto();
const deploy = useDeployments(aws, {
  "environments.yaml": "test: {}",
  "datasets/d.yaml": "source: { path: raw/ }",
  "datasets/people.yaml": "source: { path: people/, delivery_marker: _SUCCESS }",
  "tables/current.yaml": "inputs: [people]\nmode: snapshot\npartition_by: [city]\nchecks: [{ unique: [id] }]",
  "tables/nightly.yaml": "inputs: [people]\nsql: SELECT count(*) AS n FROM people\nschedule: 0 3 * * *",
});

test("backfill, status and retry need only the operators' policy, and the last two no container", async () => {
  const lake = await deploy();
  const odd = "--it's $(odd)/";
  const whole = gzipSync(ndjson({ n: 2 }));
  await lake.upload({ "raw/2024/a.json": ndjson({ n: 1 }), [`raw/${odd}b.json.gz`]: whole.subarray(0, -4) });
  expect(await lake.operator("backfill", "d", "--path", "2024/", "--json")).toMatchObject({
    status: 0,
    json: { files: 1, rows: 1 },
  });
  expect(await lake.operator("backfill", "d")).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/odd\)\/b.json.gz: /),
  });
  const containers = lake.containers.length;
  expect((await lake.operator("status", "--json")).json.datasets.d).toMatchObject({ SUCCEEDED: 1, QUARANTINED: 1 });
  expect((await lake.operator("status", "--path", "2024/")).stdout).toMatch(/raw-processed\/2024\/a.json/);
  expect(await lake.operator("retry", "d", `--path=${odd}`)).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^1 file will/),
  });
  expect(await lake.operator("retry", "peple")).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/Did you mean people/),
  });
  expect([lake.containers.length, await lake.keys("_commands/")]).toEqual([containers, []]);
  expect(await lake.alerts()).toHaveLength(1);
});

test("relocate makes a deployed lake the real one again", async () => {
  const lake = await deploy();
  const marker = await aws.s3.getObject({ Bucket: lake.bucket, Key: "_lakeledger.json" });
  const retired = { ...JSON.parse(await marker.Body.transformToString()), relocated_to: join(tempFolder(), "gone") };
  await lake.upload({ "_lakeledger.json": JSON.stringify(retired) });
  expect(await lake.operator("retry", "d")).toMatchObject({ status: 2, stderr: expect.stringContaining("relocate") });
  expect(await lake.operator("relocate")).toMatchObject({ status: 0 });
  expect(await lake.operator("retry", "d")).toMatchObject({ status: 0 });
});

test("refuses what can't be meant", async () => {
  const lake = await deploy();
  const cases: [string[], RegExp][] = [
    [["backfill", "nothing", "--env", "test"], /no dataset named nothing/],
    [["backfill", "d"], /needs --env/],
    [["run", "--env", "test"], /use: backfill/],
    [["convert", "a", "--out", "b", "--env", "test"], /Drop --env/],
    [["status", "--env", "test", "--lake", "here"], /has its own lake/],
  ];
  for (const [args, message] of cases)
    expect(await lake.startOperator(...args).done).toMatchObject({ status: 2, stderr: expect.stringMatching(message) });
});

test("query, replay, compact, verify and report run in a worker, and bring back what they give", async () => {
  const lake = await deploy();
  for (const n of [1, 2]) {
    await lake.upload({ [`raw/${n}.json`]: ndjson({ n }) });
    await lake.succeed({ dataset: "d" });
  }
  const sql = `SELECT sum(n)::int AS total, '$HOME; "x"' AS text FROM d /* ${"long ".repeat(3000)} */`;
  expect(await lake.operator("query", sql, "--json")).toMatchObject({
    status: 0,
    json: [{ total: 3, text: '$HOME; "x"' }],
  });

  await lake.succeed({ compact: "d", scheduled: true });
  expect(await lake.keys("curated-data-lake/d/")).toHaveLength(1);
  const containers = lake.containers.length;
  await lake.succeed({ compact: "d", scheduled: true });
  expect(lake.containers.length).toBe(containers);

  expect(await lake.operator("replay", "d", "--path", "1", "--json")).toMatchObject({ status: 0, json: { files: 1 } });
  expect((await lake.rows()).map(({ n }) => n)).toEqual([1, 2]);

  await lake.upload({ "curated-data-lake/d/stray.parquet": "not ours" });
  const audit = await lake.operator("verify");
  expect([audit.status, audit.stdout + audit.stderr]).toEqual([1, expect.stringMatching(/stray.parquet/)]);
  expect(await lake.operator("verify", "--repair")).toMatchObject({ status: 0 });
  expect(await lake.keys("_strays/")).toHaveLength(1);

  expect(await lake.operator("report", "--out", "page.html")).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/page.html/),
  });
  expect(readFileSync(join(lake.folder, "page.html"), "utf8")).toMatch(/^<!doctype html>.*<\/html>/is);
  expect([await lake.keys("_commands/"), await lake.alerts()]).toEqual([[], []]);
});

test("Ctrl-C stops a command's execution, but only stops following a backfill", async () => {
  const lake = await deploy();
  await lake.upload({ "raw/a.json": ndjson({ n: 1 }) });
  const stops = () => aws.front.calls.filter(({ operation }) => operation === "StopExecution").length;
  for (const [args, stage, expected] of [
    [["backfill", "d"], "Load", 0],
    [["compact", "d"], "Run command", 1],
  ] as const) {
    lake.onRunTask = () => new Promise(() => {});
    const { child, done } = lake.startOperator(...args, "--env", "test");
    await until(() => lake.visited.includes(`${stage}: worker`));
    child.kill("SIGINT");
    expect([(await done).status, stops()]).toEqual([130, expected]);
  }
});

test("tables are built after loading or on their own schedule, and a failed check reaches SNS once", async () => {
  const lake = await deploy();
  const tableNames = async () =>
    (await aws.glue.getTables({ DatabaseName: lake.glueDatabase })).TableList!.map(({ Name }) => Name);
  await lake.upload({ "people/1/a.json": ndjson({ id: 1, city: "Oslo" }), "people/1/_SUCCESS": "" });
  await lake.succeed({ dataset: "people" });
  expect(await tableNames()).toContain("current");
  expect(await tableNames()).not.toContain("nightly");
  await lake.succeed({ table: "nightly", scheduled: true });
  expect(await tableNames()).toContain("nightly");

  await lake.upload({
    "people/2/a.json": ndjson({ id: 77, city: "Rome" }, { id: 77, city: "Bonn" }),
    "people/2/_SUCCESS": "",
  });
  expect(await lake.execute({ dataset: "people" })).toMatchObject({ status: "FAILED" });
  expect((await lake.alerts())[0].Message).toMatch(/current is unchanged.*77/s);
  const containers = lake.containers.length;
  await lake.succeed({ dataset: "people" });
  expect(lake.containers.length).toBe(containers);
  expect((await lake.operator("status", "--json")).json.tables).toMatchObject({
    current: { state: "failed", rows: 1 },
  });
  expect(await lake.operator("build", "nightly")).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/nightly: built/),
  });
});

test("rename and drop carry the catalog along, under the workers' role", async () => {
  const lake = await deploy();
  const tables = async () =>
    (await aws.glue.getTables({ DatabaseName: lake.glueDatabase })).TableList.map(({ Name }) => Name).sort();
  await lake.upload({ "raw/a.json": ndjson({ n: 1 }, "broken") });
  await lake.operator("backfill", "d");
  expect(await lake.operator("rename", "d", "e", "--json")).toMatchObject({ status: 0, json: { to: "e" } });
  expect(await tables()).toEqual(["e", "e_dead_letters"]);
  expect(await lake.operator("backfill", "d")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("dataset e"),
  });

  const containers = lake.containers.length;
  expect([(await lake.operator("drop", "e")).status, lake.containers.length]).toEqual([2, containers]);
  expect(await lake.operator("drop", "e", "--yes", "--json")).toMatchObject({ status: 0, json: { rows: 1, dead: 1 } });
  expect([await tables(), await lake.keys("curated-data-lake/"), await lake.keys("raw-processed/")]).toEqual([
    [],
    [],
    [expect.stringContaining("a.json")],
  ]);
});
