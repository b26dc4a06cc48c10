// What a footer says, whichever way its chunks came into the file.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { footerIn } from "../../lib/convert/parquet/read-footer";
import { iceberg, tableOf } from "../iceberg/support";
import { compact } from "../operations/operating";
import { converted } from "../support/convert";
import { ndjson } from "../support/files";
import { testLake } from "../support/lake";
import { parquetFooter } from "../support/output";

const TYPES = {
  // The declared type, and the file's physical, converted and logical types.
  s: ["string", "BYTE_ARRAY", "UTF8", { type: "STRING" }],
  j: ["json", "BYTE_ARRAY", "UTF8", { type: "STRING" }],
  b: ["binary", "BYTE_ARRAY", undefined, undefined],
  f: ["boolean", "BOOLEAN", undefined, undefined],
  i: ["int", "INT32", "INT_32", { type: "INTEGER", bitWidth: 32, isSigned: true }],
  n: ["bigint", "INT64", "INT_64", { type: "INTEGER", bitWidth: 64, isSigned: true }],
  x: ["double", "DOUBLE", undefined, undefined],
  d9: ["decimal(9,2)", "INT32", "DECIMAL", { type: "DECIMAL", precision: 9, scale: 2 }],
  d18: ["decimal(18,0)", "INT64", "DECIMAL", { type: "DECIMAL", precision: 18, scale: 0 }],
  d19: ["decimal(19,1)", "FIXED_LEN_BYTE_ARRAY", "DECIMAL", { type: "DECIMAL", precision: 19, scale: 1 }],
  d: ["date", "INT32", "DATE", { type: "DATE" }],
  t: ["timestamp", "INT64", "TIMESTAMP_MICROS", { type: "TIMESTAMP", isAdjustedToUTC: true, unit: "MICROS" }],
  l: ["array<int>", undefined, "LIST", { type: "LIST" }],
  m: ["map<string,int>", undefined, "MAP", { type: "MAP" }],
  o: ["struct<a:int>", undefined, undefined, undefined],
};
const COLUMNS = `columns: ${JSON.stringify(Object.fromEntries(Object.entries(TYPES).map(([name, [type]]) => [name, { type }])))}\n`;

function expectTypes(path: string) {
  const found = parquetFooter(path).schema.map((one) => [one.name, [one.type, one.converted_type, one.logical_type]]);
  const expected = Object.entries(TYPES).map(([name, [, ...types]]) => [name, types]);
  expect(found.filter(([name]) => name in TYPES).sort()).toEqual(expected.sort());
}

/** For each row group, the chunk of one top-level column. */
function chunksOf(path: string, name: string) {
  const at = parquetFooter(path).row_groups[0].columns.findIndex((one) => one.meta_data.path_in_schema[0] === name);
  return footerIn(readFileSync(path)).field_4.map((group) => group.field_1[at].field_3);
}

function nansOf(path: string, name: string) {
  return chunksOf(path, name).map(({ field_12: statistics }) => ({
    nans: statistics.field_9 === undefined ? undefined : Number(statistics.field_9),
    hasBounds: statistics.field_5 !== undefined || statistics.field_6 !== undefined,
  }));
}

function pagesOf(path: string, name: string) {
  const { columns } = parquetFooter(path).row_groups[0];
  const { encoding_stats: counts } = columns.find((one) => one.meta_data.path_in_schema[0] === name).meta_data;
  return counts?.map(({ page_type, encoding, count }) => `${count} ${page_type} ${encoding}`);
}

async function fileOf(input: Parameters<typeof converted>[0], yaml = "") {
  const { out, files } = await converted(input, yaml);
  expect(files).toHaveLength(1);
  return join(out, files[0]);
}

test("each converted type has its logical type beside it", async () => {
  expectTypes(await fileOf(ndjson({ n: 1 }), COLUMNS));
});

test("an Iceberg file has them too, for its partition columns and after DuckDB has merged it", async () => {
  const lake = await testLake(COLUMNS + iceberg("partition_by: [i, s]"));
  for (const name of ["a.json", "b.json"]) await lake.load({ [name]: ndjson({ i: 1, s: "a", j: name }) });
  expectTypes((await tableOf(lake).files())[0].file_path);
  await compact(lake);
  const [merged, another] = await tableOf(lake).files();
  expect(another).toBeUndefined();
  expectTypes(merged.file_path);
});

test("pages are counted by their encoding, except for doubles", async () => {
  const records = Array.from({ length: 140_000 }, (_, n) => ({
    few: n ? `v${n % 3}` : null,
    all: n,
    x: n % 2 ? -0.5 : 0.5,
  }));
  const path = await fileOf(
    records.map((record) => ndjson(record)).join(""),
    "columns: { twice: { sql: few || few } }",
  );
  expect(pagesOf(path, "few")).toEqual(["1 DICTIONARY_PAGE PLAIN", "2 DATA_PAGE RLE_DICTIONARY"]);
  expect(pagesOf(path, "all")).toEqual(["5 DATA_PAGE PLAIN"]);
  expect(pagesOf(path, "twice")).toEqual(["1 DICTIONARY_PAGE PLAIN", expect.stringMatching(/DATA_PAGE .*DICTIONARY/)]);
  expect([chunksOf(path, "x")[0].field_11, pagesOf(path, "x")]).toEqual([expect.anything(), undefined]);
});

test("NaNs are counted in plain, dictionary, nested and computed chunks, which then have no bounds", async () => {
  const lines = Array.from(
    { length: 100 },
    (_, n) =>
      `{"plain":${n % 50 ? n + 0.5 : "NaN"},"few":${n % 4 ? 0.5 : "NaN"},"list":[NaN,null,NaN],"none":0.5,"n":1}`,
  );
  const path = await fileOf(ndjson(...lines, {}), "columns: { twice: { sql: few * 2 }, half: { sql: none / 2 } }");
  expect(["plain", "few"].map((name) => chunksOf(path, name)[0].field_11 !== undefined)).toEqual([false, true]);
  expect(["plain", "few", "list", "twice", "none", "half", "n"].flatMap((name) => nansOf(path, name))).toEqual([
    ...[2, 25, 200, 25].map((nans) => ({ nans, hasBounds: false })),
    ...[0, 0, undefined].map((nans) => ({ nans, hasBounds: true })),
  ]);
});

test("a chunk of nulls for a field that turned up late has no NaNs, and one plain page", async () => {
  const pad = "x".repeat(2 ** 20);
  const path = await fileOf(ndjson({ pad }, { pad, x: 0.5, s: "a" }), "destination: { file_mb: 1 }");
  expect(nansOf(path, "x")).toEqual([false, true].map((hasBounds) => ({ nans: 0, hasBounds })));
  expect(pagesOf(path, "s")).toEqual(["1 DATA_PAGE PLAIN"]);
});

test("an Iceberg file keeps its counts, and its partition columns get theirs", async () => {
  const lake = await testLake(`columns: { p: { type: double } }\n${iceberg("partition_by: [p, s]")}`);
  await lake.load({ "a.json": ndjson(...["NaN", "NaN", "1.5"].map((p) => `{"p":${p},"s":"a","x":${p}}`)) });
  const files = (await tableOf(lake).files()).sort((a, b) => a.record_count - b.record_count);
  const [number, nan] = files.map(({ file_path: path }) => [...nansOf(path, "p"), ...nansOf(path, "x")]);
  expect(number).toEqual(Array(2).fill({ nans: 0, hasBounds: true }));
  expect(nan).toEqual(Array(2).fill({ nans: 2, hasBounds: false }));
  expect(pagesOf(files[0].file_path, "s")).toEqual(["1 DICTIONARY_PAGE PLAIN", "1 DATA_PAGE RLE_DICTIONARY"]);
});
