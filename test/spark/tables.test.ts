// Each Spark job takes many seconds to start, so one test covers several things.
import { realpathSync, renameSync } from "node:fs";
import { join } from "node:path";
import { OutageError } from "../../lib/errors";
import { ndjson, writeFiles } from "../support/files";
import { parquetFiles } from "../support/output";
import { change, tableLake, UPSERT } from "../tables/support";
import { tool, useSpark } from "./support";

jest.setTimeout(1_800_000);
useSpark();

const results = (outcomes) => outcomes.map(({ table, result, message }) => [table, result, message]);

test("Hudi, Spark and DuckDB keep the same rows through the same changes, also when a job is repeated", async () => {
  const table = `inputs: [d]\n${UPSERT}partition_by: [region]\nchecks: [{ unique: id }, { not_null: op }]\n`;
  const lake = await tableLake({ duck: table, hudi: `${table}format: hudi`, spark: `${table}engine: spark` });
  async function expectRows(expected: unknown[][]) {
    const rows = await lake.query("FROM duck ORDER BY id");
    expect(await lake.query("FROM hudi ORDER BY id")).toEqual(rows);
    expect(await lake.query("FROM spark ORDER BY id")).toEqual(rows);
    expect(rows.map((row) => row.slice(0, 3))).toEqual(expected);
  }
  const allBuilt = ["duck", "hudi", "spark"].map((name) => [name, "built", undefined]);
  const first = [change(1, 5), change(2, 5, "eu", "D"), change(3, 1), change(4, 1, "a/b 50%"), change(5, null, null)];
  await lake.load({ "m.json": ndjson(...first, change(6, 1, "jp"), { ...change(7, 1), s: { a: 1 } }) });
  expect(results(await lake.build())).toEqual(allBuilt);
  await expectRows([
    [1, 5, "eu"],
    [3, 1, "eu"],
    [4, 1, "a/b 50%"],
    [5, null, null],
    [6, 1, "jp"],
    [7, 1, "eu"],
  ]);

  // Too old twice, a move, a tie that is lost, a partition's last row, and new fields.
  const second = [change(1, 4, "us"), change(2, 4), change(3, 2, "us"), change(4, 1, "us"), change(6, 2, "us", "D")];
  await lake.load({ "a.json": ndjson(...second, { ...change(8, 1, ""), s: { b: "x" }, extra: [1.5] }) });
  let switches = 0;
  const dyingAfterHudi = lake.build({
    intercept: (step, proceed) =>
      step === "ledger.transaction" && ++switches === 2 ? Promise.reject(new OutageError("dead")) : proceed(),
  });
  await expect(dyingAfterHudi).rejects.toThrow("dead");
  expect(await lake.query("SELECT count(*), max(id) FROM hudi")).toEqual([[6, 7]]);
  await lake.load({ "z.json": ndjson(change(6, 1, "jp"), change(7, 1, "us")) });
  expect(results(await lake.build())).toEqual(allBuilt);
  await expectRows([
    [1, 5, "eu"],
    [3, 2, "us"],
    [4, 1, "a/b 50%"],
    [5, null, null],
    [7, 1, "us"],
    [8, 1, null],
  ]);

  const before = lake.list("tables/hudi");
  lake.define("spark", "inputs: [hudi]\nengine: spark\nsql: SELECT id, region FROM hudi WHERE id < 5");
  expect((await lake.build()).at(-1)).toMatchObject({ result: "built", rows: 3 });
  await lake.load({ "bad.json": ndjson({ id: 1, v: 9 }) });
  expect((await lake.build())[1]).toMatchObject({
    result: "failed",
    message: expect.stringMatching(/not_null[^]*"id":1/),
  });
  expect(lake.list("tables/hudi")).toEqual(before);
});

test("Spark SQL over a dataset, and its faults", async () => {
  const lake = await tableLake(
    {
      "by-tag":
        "inputs: [d]\nengine: spark\nsql: SELECT tag, count(*) AS `How Many` FROM d LATERAL VIEW explode(tags) AS tag GROUP BY tag;",
    },
    "destination: { partition_by: [p] }",
  );
  await lake.load({ "a.json": ndjson({ p: "[x]*", tags: ["a", "b"] }, { p: "007", tags: ["a"] }, { tags: ["a"] }) });
  expect(results(await lake.build())).toEqual([["by-tag", "built", undefined]]);
  expect(await lake.read("tag how_many", "by-tag")).toEqual([
    ["a", 3],
    ["b", 1],
  ]);
  expect(parquetFiles(join(lake.root, "tables/by-tag"))).toHaveLength(1);

  lake.define("by-tag", `inputs: [d]\nengine: spark\nsql: SELECT * FROM json.\`${lake.root}/raw-processed\``);
  lake.define("t", "inputs: [d]\nengine: spark\nmode: upsert\nkey: k\nsql: SELECT p AS k FROM d");
  expect(results(await lake.build())).toEqual([
    ["by-tag", "failed", expect.stringMatching(/by-tag.yaml: .*cannot be found/)],
    ["t", "failed", expect.stringMatching(/key is null[^]*raw\/a.json","_source_line":3/)],
  ]);
});

test("Spark and pyarrow read a dataset with its types and partitions, and Spark reads our Hudi table", async () => {
  const columns = `
columns:
  at: { type: timestamp }
  small: { type: int }
  price: { type: "decimal(20,2)" }
  born: { type: date }
  labels: { type: "map<string,string>" }
destination: { partition_by: [year, month, mode], date_from: at }`;
  const lake = await tableLake("mode: upsert\nkey: [id, mode]\nformat: hudi", columns);
  const values = { small: 1, price: "12345678901234567.89", born: "1970-01-02", ratio: 0.5, ok: true };
  const nested = { labels: { a: "b" }, items: [{ sku: "x" }] };
  await lake.feed({
    "a.json": ndjson(
      { id: 1, at: "2025-01-06T01:02:03.456789+01:00", mode: "a/b", ...values, ...nested },
      { id: 2, at: "2024-12-31T00:00:00Z", mode: "é 1" },
    ),
  });
  const paths = [join(lake.root, "curated-data-lake/d"), realpathSync(join(lake.root, "tables/t"))];
  const { spark, pyarrow, hudi } = JSON.parse(
    tool("python", "test/spark/read_outside.py", ...paths)
      .trim()
      .split("\n")
      .at(-1)!,
  );
  const types = {
    id: ["bigint", "int64"],
    at: ["timestamp", "timestamp[us, tz=UTC]"],
    small: ["int", "int32"],
    price: ["decimal(20,2)", "decimal128(20, 2)"],
    born: ["date", "date32[day]"],
    ratio: ["double", "double"],
    ok: ["boolean", "bool"],
    labels: ["map<string,string>", expect.stringMatching(/^map<string, string/)],
    items: ["array<struct<sku:string>>", "list<element: struct<sku: string>>"],
    year: ["int", "int32"],
    mode: ["string", "string"],
  };
  expect(Object.keys(types).map((name) => [spark.types[name], pyarrow.types[name]])).toEqual(Object.values(types));
  const rows = [
    { id: 1, year: 2025, month: 1, mode: "a/b", born: values.born, items: nested.items },
    { id: 2, year: 2024, month: 12, mode: "é 1" },
  ];
  expect([spark.rows, pyarrow.rows]).toMatchObject([rows, rows]);
  expect(spark.rows[0].at).toBe("2025-01-06T00:02:03.456Z");
  expect(pyarrow.rows[0]).toMatchObject({ at: "2025-01-06 00:02:03.456789+00:00", price: values.price });
  expect(hudi).toEqual([
    [1, "a/b"],
    [2, "é 1"],
  ]);
  expect(await lake.query("FROM t ORDER BY id")).toEqual(await lake.query("FROM d ORDER BY id"));
});

test("Spark gives nested fields names that Athena reads", async () => {
  const lake = await tableLake(
    "engine: spark\nsql: SELECT named_struct('A b', id, 'm²', 2, 'm2', 3, 'İl', 4, 'नाम', 5) AS s FROM d",
  );
  await lake.load({ "a.json": ndjson({ id: 1 }) });
  expect(results(await lake.build())).toEqual([["t", "built", undefined]]);
  const { json } = await lake.cli("query", "FROM t", "--json");
  expect(json).toEqual([{ s: { a_b: 1, m2: 2, m2_2: 3, il: 4, न_म: 5 } }]);
});

test("an upsert ranks alike after the lake has moved", async () => {
  const lake = await tableLake("mode: upsert\nkey: [id]\nengine: spark");
  await lake.load({ "2.json": ndjson({ id: 1, v: 2 }, { id: 2, v: 2 }) });
  const moved = join(lake.folder, "a");
  renameSync(lake.root, moved);
  writeFiles(moved, { "raw/1.json": ndjson({ id: 1, v: 1 }), "raw/3.json": ndjson({ id: 2, v: 3 }) });
  expect(await lake.cli("run", "--lake", moved)).toMatchObject({ status: 0 });
  const { json } = await lake.cli("query", "SELECT v FROM t ORDER BY id", "--lake", moved, "--json");
  expect(json).toEqual([{ v: 2 }, { v: 3 }]);
});
