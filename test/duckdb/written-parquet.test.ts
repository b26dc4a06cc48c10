// DuckDB writes a column as required if it can tell that it has no nulls. Ours are all optional, in every file.
import { join } from "node:path";
import * as sql from "../../lib/duckdb/sql";
import { compact } from "../operations/operating";
import { converted } from "../support/convert";
import { ndjson } from "../support/files";
import { parquetFiles, parquetFooter } from "../support/output";
import { tableLake } from "../tables/support";

/** None of these can refuse a record. Judging records would turn off the optimizer that finds such columns. */
const COMPUTED = "columns: { one: { sql: '1' }, loud: { sql: upper(s) } }";

/** For each file below a folder, the names of its required fields. A map's key has to be one. */
function requiredFields(folder: string) {
  return parquetFiles(folder).map((file) =>
    parquetFooter(join(folder, file))
      .schema.slice(1)
      .filter(({ name, repetition_type }) => repetition_type === "REQUIRED" && name !== "key")
      .map(({ name }) => name),
  );
}

test("computed columns that can't be null keep their values", async () => {
  const { data } = await converted(ndjson({ s: "a" }), COMPUTED);
  expect(data).toEqual([{ s: "a", one: 1, loud: "A" }]);
});

test("a computed column that comes as required is not stored", async () => {
  const spy = jest.spyOn(sql, "withOptionalColumns").mockImplementation((select) => select);
  await expect(converted(ndjson({ s: "a" }), COMPUTED).finally(() => spy.mockRestore())).rejects.toThrow("as required");
});

test("compaction, tables, computed partitions and --out write no required column", async () => {
  const lake = await tableLake(
    {
      whole: "inputs: [d]",
      parts: "inputs: [d]\npartition_by: [n]",
      empty: "inputs: [d]\nsql: SELECT 1 AS one FROM d WHERE n < 0",
    },
    "columns: { p: { sql: n // 10 } }\ndestination: { partition_by: [p] }",
  );
  const dataset = join(lake.root, "curated-data-lake/d");
  await lake.load({ a: ndjson({ n: 1 }) });
  await lake.feed({ b: ndjson({ n: 2 }) });
  expect(requiredFields(dataset)).toEqual([[], []]);
  await compact(lake);
  expect(requiredFields(dataset)).toEqual([[]]);
  const tables = ["whole", "parts", "empty"].map((name) => requiredFields(join(lake.root, "tables", name)));
  expect(tables).toEqual([[[]], [[], []], [[]]]);
  await lake.cli("query", "SELECT 1 AS one, n FROM d", "--out", "a.parquet");
  const { schema } = parquetFooter(join(lake.folder, "a.parquet"));
  expect(schema.slice(1).map(({ repetition_type }) => repetition_type)).toEqual(["OPTIONAL", "OPTIONAL"]);
});
