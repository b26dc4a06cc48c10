import fc from "fast-check";
import { Engine } from "../../lib/duckdb/engine";
import { findStreams } from "../../lib/tables/streams";
import { afterTest, ndjson, tempFolder, writeFiles } from "../support/files";
import { change, sorted, tableLake, UPSERT } from "./support";

const anyChange = fc.record({
  id: fc.integer({ min: 1, max: 12 }),
  v: fc.option(fc.integer({ min: 1, max: 4 }), { freq: 10 }),
  region: fc.constantFrom("eu", "us", "a/b", null),
  op: fc.constantFrom("U", "U", "D"),
});

test.each([
  ["by region", "partition_by: [region]"],
  ["in one piece", ""],
  ["through sql without lineage", "sql: SELECT id, v, region, op FROM d\npartition_by: [region]"],
])("a table %s has the newest row of each key after every file, in whatever order they come", async (_, yaml) => {
  const lake = await tableLake(UPSERT + yaml, "columns: { v: { type: int }, region: { type: string } }");
  const files = fc.sample(fc.array(anyChange, { minLength: 1, maxLength: 6 }), { numRuns: 10, seed: yaml.length });
  const arrived: number[] = [];
  for (const index of [4, 9, 0, 7, 2, 5, 1, 8, 3, 6]) {
    arrived.push(index);
    expect(await lake.feed({ [`${index}.json`]: ndjson(...files[index]) })).toMatchObject({ result: "built" });
    // Of equally new rows, the last in the last file by name wins.
    const ranked = arrived
      .toSorted()
      .flatMap((one) => files[one])
      .sort((a, b) => (a.v ?? 0) - (b.v ?? 0));
    const expected = [...new Map(ranked.map((row) => [row.id, row])).values()].filter(({ op }) => op !== "D");
    expect(await lake.read("id v region")).toEqual(sorted(expected.map(({ id, v, region }) => [id, v, region])));
  }
});

test("it reads only new input, and rewrites only the partitions that change", async () => {
  const lake = await tableLake(`${UPSERT}partition_by: [region]\ngrace_minutes: 0`);
  await lake.feed({ "a.json": ndjson(change(1, 1, "eu"), change(2, 1, "us"), change(3, 1, "jp")) });
  const [before, oldInput] = [lake.list("tables/t"), lake.list("curated-data-lake/d")];
  await lake.load({ "b.json": ndjson(change(1, 2, "us")) });
  const fetched: string[] = [];
  await lake.build({
    intercept: (step, proceed, [object]) => (step === "store.fetch" && fetched.push(object["key"]), proceed()),
  });
  const input = fetched.filter((key) => key.startsWith("curated"));
  expect(input).toHaveLength(1);
  expect(input[0]).not.toContain(oldInput[0]);
  expect(lake.list("tables/t").filter((name) => before.includes(name))).toEqual([expect.stringMatching(/^region=jp/)]);
  expect(await lake.query("SELECT id, region FROM t ORDER BY id")).toEqual([
    [1, "us"],
    [2, "us"],
    [3, "jp"],
  ]);
  expect(lake.list("table-versions").filter((name) => name.includes("/rows/"))).toHaveLength(2);
});

test.each(["", "partition_by: [region]"])("with %j, it can be emptied, and built with no new input", async (yaml) => {
  const lake = await tableLake(`${UPSERT}${yaml}\ngrace_minutes: 0`);
  const force = (full: boolean) => lake.build({}, { forced: ["t"], full });
  for (const [v, op, rows] of [
    [1, "D", 0],
    [2, "U", 1],
    [3, "D", 0],
  ] as const) {
    expect(await lake.feed({ [`${v}.json`]: ndjson(change(1, v, "eu", op)) })).toMatchObject({ rows });
    expect(await force(v === 3)).toMatchObject([{ result: "built", rows }]);
    expect(await lake.read("id")).toHaveLength(rows);
  }
});

test("new columns and struct fields appear in every partition", async () => {
  const lake = await tableLake(`${UPSERT}partition_by: [region]`);
  await lake.feed({ "a.json": ndjson({ ...change(1, 1, "eu"), s: { a: 1 } }, change(3, 1, "eu", "D")) });
  await lake.feed({ "b.json": ndjson({ ...change(2, 1, "us"), s: { b: "x" }, extra: true }, change(3, 0)) });
  expect(await lake.read("id s extra")).toEqual([
    [1, { a: 1, b: null }, null],
    [2, { a: null, b: "x" }, true],
  ]);
});

test("a null key fails the build with its files and lines, though the sql selects neither", async () => {
  const lake = await tableLake(`${UPSERT}sql: SELECT id, v, op FROM d`);
  await lake.feed({ "a.json": ndjson(change(1, 1)) });
  const { result, message } = await lake.feed({ "b.json": ndjson(change(2, 1), "", change(null, 1)) });
  expect([result, message]).toEqual(["failed", expect.stringMatching(/key is null[^]*raw\/b.json","_source_line":3/)]);
  expect(await lake.read("id")).toEqual([[1]]);
});

test("the rows of a build that failed its check are not lost", async () => {
  const lake = await tableLake(`${UPSERT}checks: [not_null: region]`);
  await lake.feed({ "a.json": ndjson(change(1, 1)) });
  expect(await lake.feed({ "b.json": ndjson(change(1, 2, null), change(2, 1)) })).toMatchObject({ result: "failed" });
  await lake.feed({ "c.json": ndjson(change(1, 3)) });
  expect(await lake.read("id v")).toEqual([
    [1, 3],
    [2, 1],
  ]);
});

test("a batch that is published after a later one is not missed", async () => {
  const lake = await tableLake(UPSERT);
  lake.write({ "a.json": ndjson(change(1, 1)) });
  await lake.run({
    async intercept(step, proceed) {
      if (step === "ledger.markPublished") await lake.feed({ "b.json": ndjson(change(2, 1)) });
      return proceed();
    },
  });
  expect(await lake.read("id")).toEqual([[2]]);
  await lake.build();
  expect(await lake.read("id")).toEqual([[1], [2]]);
});

test("a join takes new changes with the whole lookup, and starts again when the lookup changes", async () => {
  const sql = "SELECT d.id, v, op, name FROM d LEFT JOIN names USING (region)";
  const lake = await tableLake({ t: `inputs: [d, names]\n${UPSERT}sql: ${sql}` });
  const names = (files) => writeFiles(`${lake.root}/names`, files);
  writeFiles(lake.folder, { "config/datasets/names.yaml": "source: { path: names/ }" });
  names({ "1.json": ndjson({ region: "eu", name: "Europe" }) });
  await lake.feed({ "a.json": ndjson(change(1, 1, "us")) });
  await lake.feed({ "b.json": ndjson(change(2, 1, "eu")) });
  expect(await lake.read("id name")).toEqual([
    [1, null],
    [2, "Europe"],
  ]);
  names({ "2.json": ndjson({ region: "us", name: "America" }) });
  await lake.feed({});
  expect(await lake.read("id name")).toEqual([
    [1, "America"],
    [2, "Europe"],
  ]);
});

test("sql that combines rows is given all of them", async () => {
  const lake = await tableLake("mode: upsert\nkey: id\nsql: SELECT id, count(*) AS n FROM d GROUP BY id");
  await lake.feed({ "a.json": ndjson({ id: 1 }) });
  expect((await lake.feed({ "b.json": ndjson({ id: 1 }) })).message).toMatch(/every build reads all its input/);
  expect(await lake.read("id n")).toEqual([[1, 2]]);
});

test("rows of 2,000 columns are merged and queried", async () => {
  const lake = await tableLake(`${UPSERT}partition_by: [region]`);
  const wide = Object.fromEntries(Array.from({ length: 1990 }, (_, index) => [`c${index}`, `text ${index}`]));
  for (const v of [1, 2]) {
    const files = { [`${v}.json`]: ndjson({ ...change(1, v), ...wide }, { ...change(v + 1, v, "us"), ...wide }) };
    expect(await lake.feed(files)).toEqual({ table: "t", result: "built", rows: v + 1 });
  }
  expect((await lake.query("FROM t ORDER BY id"))[0].slice(0, 2)).toEqual([1, 2]);
});

test("which inputs can be read in pieces", async () => {
  const engine = await Engine.open({ scratch: tempFolder() });
  afterTest(() => engine.close());
  const cases = {
    "SELECT lower(x), unnest(y) FROM a WHERE z IN (SELECT z FROM b)": ["a"],
    "FROM a UNION ALL BY NAME SELECT DISTINCT * FROM `B`": ["a", "b"],
    "WITH c AS (FROM a) FROM c JOIN b USING (k)": ["a"],
    "WITH a AS (SELECT max(x) FROM b) FROM a": [],
    "WITH c AS (FROM a) FROM c JOIN c AS e USING (k)": [],
    "FROM a WHERE x = (SELECT max(x) FROM a)": [],
    "FROM a FULL JOIN b USING (k)": [],
    "SELECT 1 AS k, count(*) FROM a": [],
    "SELECT lag(x) OVER () FROM a": [],
    "SELECT DISTINCT ON (k) * FROM a": [],
    "FROM (FROM a LIMIT 5)": [],
    "FROM a EXCEPT FROM b": [],
    "SELECT x FROM a LATERAL VIEW explode(y) AS x": [],
  };
  for (const [sql, inputs] of Object.entries(cases)) {
    expect([sql, [...(await findStreams(engine, sql)).inputs]]).toEqual([sql, inputs]);
  }
});

test("a dataset whose changes are counted anew, as after a drop, is read from the start", async () => {
  const lake = await tableLake(UPSERT);
  await lake.feed({ a: ndjson(change(1, 1)) });
  await lake.sql("DELETE FROM dataset_changes; UPDATE output_files SET state = 'REMOVED'");
  expect(await lake.feed({ b: ndjson(change(2, 1)) })).toMatchObject({ result: "built" });
  expect(await lake.read("id")).toEqual([[2]]);
});
