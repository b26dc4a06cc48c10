// Each place that takes a user's SQL gives it the meaning that it has in DuckDB 1.5.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Engine } from "../../lib/duckdb/engine";
import { underKeptNames } from "../../lib/tables/kept-names";
import { findStreams } from "../../lib/tables/streams";
import { surveyTable } from "../../lib/tables/survey";
import { converted } from "../support/convert";
import { afterTest, ndjson, tempFolder } from "../support/files";
import { testLake } from "../support/lake";
import { tableLake } from "../tables/support";

const nested = (b: string) => JSON.stringify({ a: { b } });

describe("a config", () => {
  test.each([
    ["list_transform(l, (x, i) -> x * i + n)", [5, 10]],
    ["list_filter(l, x -> true)", [3, 4]],
    ["list_transform(l, lambda x: 1)", [1, 1]],
    ["CASE n WHEN 1 THEN 'one' WHEN 2 THEN 'two' END", "two"],
    ["concat_ws('|', l, J -> 'a' ->> 'b' || 'y', absent)", "[3, 4]|xy"],
    ["(n, 'a')", { _1: 2, _2: "a" }],
    ["coalesce(n // 0, -1)", -1],
    ["strptime('2024 5 +02', '%Y %n %z')", "2023-12-31T22:00:00.500000Z"],
  ])("computes %s", async (sql, value) => {
    const { data } = await converted(ndjson({ n: 2, l: [3, 4], j: nested("x") }), `columns: { c: { sql: "${sql}" } }`);
    expect(data.map(({ c }) => c)).toEqual([value]);
  });

  test("refuses the record on which a function is undefined", async () => {
    const { data, dead } = await converted(ndjson({ n: 1 }, { n: 0 }), "columns: { c: { sql: ln(n) } }");
    expect([data, dead]).toMatchObject([[{ n: 1, c: 0 }], [{ errors: [{ field: "c" }] }]]);
  });

  test("can't have a list of one expression", async () => {
    await expect(converted(ndjson({ n: 1 }), 'columns: { c: { sql: "n," } }')).rejects.toThrow("one expression");
  });
});

describe("a table", () => {
  test("has it in sql, delete_when and checks", async () => {
    const lake = await tableLake(`
mode: upsert
key: [id]
sql: SELECT id, j, NULL AS nothing, [] AS empty FROM d WHERE j -> 'a' ->> 'b' <> 'skipped'
delete_when: j -> 'a' ->> 'b' = 'gone'
checks: [{ sql: "FROM t WHERE j -> 'a' ->> 'b' = 'bad'" }]`);
    const records = ["kept", "skipped", "gone"].map((b, id) => ({ id, j: nested(b) }));
    expect(await lake.feed({ a: ndjson(...records) })).toMatchObject({ result: "built" });
    expect(await lake.query("SELECT id, typeof(nothing), typeof(empty) FROM t")).toEqual([[0, "INTEGER", "INTEGER[]"]]);
    expect((await lake.feed({ b: ndjson({ id: 3, j: nested("bad") }) })).message).toContain('"id":3');
  });

  test("that DuckDB 1.5 built keeps its names and rows", async () => {
    const upsert = (list: string) => `inputs: [d]\nmode: upsert\nkey: [id]\nsql: SELECT id, ${list} FROM d`;
    // This is what 1.5 makes of the SQL below.
    const lake = await tableLake(
      { t: upsert("trim(s) AS main_trim_s_, (m + 1)::DECIMAL(18,2) AS more") },
      "columns: { m: 'decimal(18,2)' }",
    );
    await lake.feed({ a: ndjson({ id: 1, s: " a ", m: 1.25 }) });
    lake.define("t", upsert("trim(s), m + 1 AS more"));
    const { basis } = await surveyTable(await lake.worker(), lake.configured()[0]!, lake.datasets());
    await lake.sql("UPDATE table_versions SET basis = $1", [JSON.stringify(basis)]);

    await lake.feed({ b: ndjson({ id: 2, s: " b ", m: 2.5 }) });
    expect(await lake.query("SELECT main_trim_s_, more FROM t ORDER BY id")).toEqual([
      ["a", "2.25"],
      ["b", "3.50"],
    ]);
    await lake.build({}, { forced: ["t"], full: true });
    expect(await lake.read("main_trim_s_")).toEqual([["a"], ["b"]]);
  });

  test("takes an earlier name only for a column that DuckDB has named, and only if they pair up", () => {
    const names = (sources: string[], earlier: string[]) =>
      underKeptNames(
        sources.map((source) => ({ source, name: source.replace(/\W/g, "_") })),
        earlier,
      ).map(({ name }) => name);
    expect(names(["a", "added", "f(a)", "g(a)", "h(a)"], ["a", "old_f", "g_a_", "old_h"])).toEqual([
      "a",
      "added",
      "old_f",
      "g_a_",
      "old_h",
    ]);
    expect(names(["added"], ["dropped"])).toEqual(["added"]);
    expect(names(["f(a)"], ["dropped", "old_f"])).toEqual(["f_a_"]);
  });

  test("is read in pieces through each branch of a union, and through a CTE", async () => {
    const engine = await Engine.open({ scratch: tempFolder() });
    afterTest(() => engine.close());
    const sql =
      "WITH x AS (FROM a) FROM x UNION ALL FROM b UNION ALL SELECT variant_group_array(n) FROM c UNION ALL FROM d";
    expect([...(await findStreams(engine, sql)).inputs]).toEqual(["a", "b", "d"]);
  });
});

test("a query has it, and shows each field of a tuple and each digit of a time", async () => {
  const lake = await testLake();
  await lake.load({ a: ndjson({ j: nested("x") }) });
  const sql = `SELECT (1, 'a') AS pair, '2024-01-01 01:00:00.123456789+01'::TIMESTAMPTZ_NS AS t
               FROM d WHERE j -> 'a' ->> 'b' = 'x'`;
  const row = { pair: { _1: 1, _2: "a" }, t: "2024-01-01T00:00:00.123456789Z" };
  expect((await lake.cli("query", sql, "--json")).json).toEqual([row]);
  await lake.cli("query", sql, "--out", "a.ndjson");
  expect(JSON.parse(readFileSync(join(lake.folder, "a.ndjson"), "utf8"))).toEqual(row);
});
