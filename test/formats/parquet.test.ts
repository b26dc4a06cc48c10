import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { parquetWriteBuffer } from "hyparquet-writer/src/write.js";
import { converted } from "../support/convert";
import { testLake } from "../support/lake";
import { avroFile, recordOf } from "./avro-file";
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

test("a zoned time's nanoseconds are cut towards 1970, in a key too", async () => {
  const { data } = await converted({
    a: await parquetFile(
      `SELECT t, MAP {t: 1} AS m
       FROM unnest(['2024-12-31 23:59:59.9999999Z', '1969-12-31 23:59:59.9999981Z']::TIMESTAMPTZ_NS[]) AS times (t)`,
    ),
  });
  expect(data).toEqual([
    { t: "2024-12-31T23:59:59.999999Z", m: { "2024-12-31 23:59:59.999999+00": 1 } },
    { t: "1969-12-31T23:59:59.999999Z", m: { "1969-12-31 23:59:59.999999+00": 1 } },
  ]);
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

// pyarrow wrote these. In lz4.parquet, the footer's codec was then changed from LZ4_RAW to LZ4.
const fixture = (name: string) => readFileSync(join(__dirname, "fixtures", `${name}.parquet`));

/** A file whose one value is 7. */
function compressedFile(codec: "LZ4" | "LZO", compress: (page: Uint8Array) => Uint8Array) {
  const columnData = [{ name: "a", data: [7], type: "INT32" as const }];
  return Buffer.from(parquetWriteBuffer({ columnData, codec, compressors: { [codec]: compress } }));
}

test("LZ4 is read with Hadoop's frame, and without", async () => {
  // The frame has the sizes before and after. The block is one run of fewer than 15 literal bytes.
  const framed = (page: Uint8Array) =>
    Buffer.from([0, 0, 0, page.length, 0, 0, 0, page.length + 1, page.length << 4, ...page]);
  expect((await converted({ a: compressedFile("LZ4", framed) })).data).toEqual([{ a: 7 }]);
  expect((await converted({ a: fixture("lz4") })).data[1]).toEqual({ a: 1, s: "x1" });
});

test("a refusal names its cause", async () => {
  const names = ["byte-stream-split", "encrypted-column", "encrypted-footer"];
  const files = {
    ...Object.fromEntries(names.map((name) => [name, fixture(name)])),
    lzo: compressedFile("LZO", (page) => page),
    short: fixture("lz4").subarray(0, -9),
  };
  const causes = [/encoding BYTE_STREAM_SPLIT/, /encrypted/, /encrypted/, /compressed with LZO/, /cut short/];
  const { problems } = (await converted(files)).summary;
  expect(problems.map(({ message }) => message)).toEqual(causes.map((cause) => expect.stringMatching(cause)));
});

test.each(["geometry", "geography"])("a %s keeps its bytes, in either order", async (name) => {
  const { data } = await converted({ a: fixture(name) });
  expect(data.slice(0, 3).map(({ g }) => g?.toString("hex"))).toEqual([
    "01010000009a9999999999b93f0000000000000040",
    "00000000013ff00000000000004000000000000000",
    undefined,
  ]);
});

test("a geometry whose column is stored as text stays text", async () => {
  const lake = await testLake();
  await lake.load({ "a.json": '{"g":"POINT (0 0)"}' });
  await lake.load({ "b.parquet": fixture("geometry") });
  expect((await lake.rows()).slice(0, 3).map(({ g }) => g)).toEqual(["POINT (0 0)", "POINT (0.1 2)", "POINT (1 2)"]);
});

test("a pattern is for text and numbers, and leaves a file's own timestamps alone", async () => {
  const files = {
    "a.avro": avroFile(recordOf({ at: { type: "long", logicalType: "timestamp-millis" } }), [{ at: 1000 }]),
    "b.json": '{"at":1}',
    "c.parquet": await parquetFile("SELECT '1970-01-01 00:00:01'::TIMESTAMP AS at"),
  };
  const { data } = await converted(files, "columns: { at: { type: timestamp, pattern: epoch_s } }");
  expect(data).toEqual(Array(3).fill({ at: "1970-01-01T00:00:01.000000Z" }));
});

test.each(["zstd", "lz4"])("pages compressed with %s are read", async (codec) => {
  const file = await parquetFile("SELECT md5(range::VARCHAR) AS id FROM range(20000)", `, COMPRESSION ${codec}`);
  const { data } = await converted({ "a.parquet": file });
  expect([data.length, data[1]]).toEqual([20_000, { id: "c4ca4238a0b923820dcc509a6f75849b" }]);
});

test("integers in the delta encoding keep all their bits", async () => {
  const select = `SELECT CAST(3232235777 + i AS UINTEGER) AS u, CAST(hash(i) >> 32 AS UINTEGER) AS any_u,
    CAST(CAST(hash(i) AS HUGEINT) - 9223372036854775808 AS BIGINT) AS wide, -i * i AS falling FROM range(3000) t(i)`;
  const [plain, delta] = [await parquetFile(select), await parquetFile(select, ", PARQUET_VERSION v2")];
  const { data } = await converted({ a: delta });
  expect(data[0].u).toBe(3232235777);
  expect(data).toEqual((await converted({ a: plain })).data);
});

test("a byte-order mark in a name is part of it, and a column of the null type is an int", async () => {
  const marked = await converted({ a: await parquetFile('SELECT 1 AS "\ufeffid"') });
  expect(marked.data).toEqual([{ _id: 1 }]);
  const schema = [
    { name: "root", num_children: 1 },
    { name: "n", type: "INT32", repetition_type: "OPTIONAL", logical_type: { type: "NULL" } },
  ];
  const nulls = Buffer.from(parquetWriteBuffer({ columnData: [{ name: "n", data: [null] }], schema }));
  expect(await columnTypes((await converted({ a: nulls })).out)).toEqual([["INTEGER", null]]);
});
