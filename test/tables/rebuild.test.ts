import { existsSync } from "node:fs";
import { join } from "node:path";
import { staleTables } from "../../lib/tables/status";
import { ndjson, writeFiles } from "../support/files";
import { parquetFiles } from "../support/output";
import { tableLake } from "./support";

const results = (outcomes) => outcomes.map(({ table, result }) => `${table} ${result}`);

test("a build replaces the table with one file, and only when its input or config has changed", async () => {
  const lake = await tableLake("sql: SELECT k, count(*), sum(n) AS total FROM d GROUP BY k; -- totals");
  expect(await lake.build()).toMatchObject([{ result: "waiting", message: "Its input d has no rows yet." }]);
  await lake.feed({ "a.json": ndjson({ k: "x", n: 1 }) });
  expect(await lake.feed({ "b.json": ndjson({ k: "x", n: 2 }, { k: "y", n: 5 }) })).toMatchObject({ rows: 2 });
  expect(await lake.read("k count_star_ total")).toEqual([
    ["x", 2, 3],
    ["y", 1, 5],
  ]);
  expect(parquetFiles(join(lake.root, "tables/t"))).toHaveLength(1);
  expect(await lake.feed({ "a.json": ndjson({ k: "x", n: 1 }) })).toMatchObject({ result: "unchanged" });
  lake.define("t", "inputs: [d]\nsql: SELECT k FROM d WHERE n > 9");
  expect(await lake.statuses()).toMatchObject({ t: { state: "stale", rows: 2 } });
  expect(await lake.build()).toMatchObject([{ result: "built", rows: 0 }]);
  expect(await lake.query("SELECT count(k) FROM t")).toEqual([[0]]);
  expect(parquetFiles(join(lake.root, "tables/t"))).toHaveLength(1);
});

test("types and awkward partition values come back as they went in", async () => {
  const sql =
    "SELECT p, n::DECIMAL(20,2) AS money, {'A': [n]} AS nested, TIMESTAMP '2025-01-02 03:04:05.678901' AS at FROM d";
  const lake = await tableLake({ "my-table": `inputs: [d]\nsql: "${sql}"\npartition_by: [p]` });
  const values = ["007", "a/b=c", "it's [1]*", "é 50%", null];
  await lake.feed({ "a.json": ndjson(...values.map((p) => ({ p, n: "12345678901234567.89" }))) });
  const rest = ["12345678901234567.89", { a: ["12345678901234567.89"] }, "2025-01-02T03:04:05.678901Z"];
  expect(await lake.query("FROM my_table ORDER BY p")).toEqual(values.map((p) => [p, ...rest]));
  expect(await lake.read("p", "my-table")).toEqual(values.map((p) => [p]));
});

test.each([
  ["unique: [id]", /Check 1, unique \[id\], failed:\n {2}{"id":1,"_rows":2}/],
  ["not_null: [name]", /not_null \[name\], failed:\n {2}{"id":1,"name":null}/],
  ["{ sql: SELECT id FROM t JOIN d USING (id) WHERE d.bad, message: bad ids }", /failed \(bad ids\):\n {2}{"id":1}/],
])("the check %s keeps the last good version, and holds back what depends on it", async (check, message) => {
  const lake = await tableLake({ t: `inputs: [d]\nsql: SELECT id, name FROM d\nchecks: [${check}]`, u: "inputs: [t]" });
  await lake.feed({ "a.json": ndjson({ id: 1, name: "a", bad: false }) });
  await lake.load({ "b.json": ndjson({ id: 1, bad: true }) });
  const outcomes = await lake.build();
  expect(results(outcomes)).toEqual(["t failed", "u skipped"]);
  expect(outcomes[0].message).toMatch(message);
  expect(await lake.read("id name")).toEqual([[1, "a"]]);
  expect(await lake.statuses()).toMatchObject({ t: { state: "failed", rows: 1 }, u: { state: "stale" } });

  const steps: string[] = [];
  expect(await lake.build({ intercept: (step, proceed) => (steps.push(step), proceed()) })).toEqual(outcomes);
  expect(steps).not.toContain("ledger.beginBuild");
  expect(await staleTables(await lake.worker(), lake.configured(), lake.datasets())).toEqual([]);
  lake.define("t", "inputs: [d]\nsql: SELECT id, name FROM d");
  expect(await staleTables(await lake.worker(), lake.configured(), lake.datasets())).toHaveLength(2);
  expect(results(await lake.build())).toEqual(["t built", "u built"]);
  expect(await lake.statuses()).toMatchObject({ t: { state: "fresh", message: null }, u: { state: "fresh", rows: 2 } });
});

test("a table's SQL reaches its inputs and nothing else", async () => {
  const lake = await tableLake({});
  writeFiles(lake.folder, {
    "other.csv": "a\n1\n",
    "config/datasets/e.yaml": "source: { path: e/ }",
    "lake/e/a.json": '{"a":1}',
  });
  await lake.load({ "a.json": ndjson({ id: 1 }) });
  const [other, copy] = [join(lake.folder, "other.csv"), join(lake.folder, "copy.csv")];
  const attempts = [
    [`FROM '${other}'`, /Permission Error/],
    [`FROM read_parquet('${lake.root}/curated-data-lake/e/*.parquet')`, /Permission Error/],
    ["FROM e", /Table with name e does not exist/],
    [`COPY d TO '${copy}'`, /Write one SELECT/],
    [`FROM d; COPY d TO '${copy}'`, /Write one SELECT/],
  ] as const;
  for (const [sql, message] of attempts) {
    lake.define("t", `inputs: [d]\nsql: ${sql}`);
    expect(await lake.build()).toMatchObject([{ result: "failed", message: expect.stringMatching(message) }]);
  }
  expect(existsSync(copy)).toBe(false);
});

test("run, build, status and query, from the command line", async () => {
  const lake = await tableLake({ t: "inputs: [d]\nchecks: [min_rows: 2]", later: 'inputs: [t]\nschedule: "off"' });
  lake.write({ "a.json": ndjson({ id: 1 }) });
  const failed = await lake.cli("run");
  expect([failed.status, failed.stderr]).toEqual([
    1,
    expect.stringContaining('min_rows 2, failed:\n  {"row_count":1}'),
  ]);
  expect(await lake.cli("query", "FROM t")).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("t is not built yet"),
  });
  lake.write({ "b.json": ndjson({ id: 2 }) });
  expect((await lake.cli("run", "--json")).json).toMatchObject({
    rows: 1,
    tables: [{ table: "t", result: "built", rows: 2 }],
  });
  expect((await lake.cli("status")).stdout).toMatch(/t +fresh +2 +20.*\nlater +stale +0 +never/);
  expect((await lake.cli("build", "later")).stdout).toBe("Table t: unchanged, 2 rows.\nTable later: built, 2 rows.\n");
  lake.define("later", "inputs: [t]\nsql: SELEC 1");
  expect(await lake.cli("build", "--changed")).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("later.yaml: sql:"),
  });
});
