import { gzipSync } from "node:zlib";
import { converted } from "../support/convert";
import { testLake } from "../support/lake";
import { columnTypes, parquetFile } from "./parquet-file";

const ZONED = "TIMESTAMP WITH TIME ZONE";

test("values keep their own types", async () => {
  const columns = [
    ["(-5)::TINYINT", "INTEGER", "-5"],
    ["9223372036854775807", "BIGINT", "9223372036854775807"],
    ["18446744073709551615::UBIGINT", "DECIMAL(38,0)", "18446744073709551615"],
    ["12345678901234567.89::DECIMAL(30,2)", "DECIMAL(30,2)", "12345678901234567.89"],
    ["(-0.5)::DECIMAL(2,2)", "DECIMAL(2,2)", "-.50"],
    ["1.2345678901234567e19::DOUBLE", "DOUBLE", "1.2345678901234567e+19"],
    ["'-inf'::FLOAT", "DOUBLE", "-inf"],
    ["NULL::DATE", "DATE", null],
    ["'2025-01-31 01:02:03.000004+02'::TIMESTAMPTZ", ZONED, "2025-01-30 23:02:03.000004+00"],
    ["'2025-01-31 01:02:03.5'::TIMESTAMP_MS", ZONED, "2025-01-31 01:02:03.5+00"],
    ["'01:02:03'::TIME", "VARCHAR", "01:02:03"],
    ["'\\x00\\xFF'::BLOB", "BLOB", "\\x00\\xFF"],
    [`'a"' || chr(10) || 'é\\'`, "VARCHAR", 'a"\né\\'],
    [`'{"a": 1.50}'::JSON`, "VARCHAR", '{"a": 1.50}'],
    ["[[1, NULL], [], NULL]", "INTEGER[][]", "[[1, NULL], [], NULL]"],
    ["[{'It''s': 'a'::BLOB, n: NULL::INT}, NULL]", "STRUCT(it_s BLOB, n INTEGER)[]", "[{'it_s': a, 'n': NULL}, NULL]"],
    ["MAP {1: {'A b': 0.10}}", "MAP(VARCHAR, STRUCT(a_b DECIMAL(3,2)))", "{1={'a_b': 0.10}}"],
    ["NULL::INT[]", undefined],
  ];
  const file = await parquetFile(`SELECT ${columns.map(([value], index) => `${value} AS c${index}`)}`);
  const { out, summary } = await converted({ "c0=9/a[1].parquet": file });
  expect(summary).toMatchObject({ rescued: 0, warnings: [], problems: [] });
  expect(await columnTypes(out)).toEqual(columns.slice(0, -1).map((column) => column.slice(1)));
});

test("rows keep their order through many row groups, gzipped or not", async () => {
  const file = await parquetFile("SELECT range + 1 AS n FROM range(10000)", ", ROW_GROUP_SIZE 2048");
  const { rows } = await converted({ "a.parquet": file, "b.parquet.gz": gzipSync(file) });
  expect([rows.length, rows.filter((row) => row.n !== row._source_record)]).toEqual([20_000, []]);
});

test("nanoseconds are cut with a warning", async () => {
  const { summary } = await converted({
    a: await parquetFile("SELECT '2025-01-01 00:00:00.123456789'::TIMESTAMP_NS AS t"),
  });
  expect(summary.warnings[0]!.message).toMatch(/cut to microseconds/);
});

test("a damaged file is quarantined whole, and rules apply to a sound one", async () => {
  const file = await parquetFile("SELECT range AS n FROM range(300000)", ", ROW_GROUP_SIZE 10000");
  const middle = Math.floor(file.length * 0.8);
  const lake = await testLake("columns: { n: { min: 1 } }");
  const summary = await lake.load({
    cut: file.subarray(0, -20),
    holed: Buffer.from(file).fill(0xff, middle, middle + 60_000),
    sound: await parquetFile("SELECT range AS n FROM range(3)"),
  });
  expect(summary).toMatchObject({ quarantined: 2, rows: 2, dead: 1 });
  expect(lake.deadLetters()).toMatchObject([{ line: null, raw: '{"n":0}' }]);
});
