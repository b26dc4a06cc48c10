// A file ends before its footer is too large for Trino. Long nested names get there with little data.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { PLAIN_PAGE } from "../../lib/convert/kernel/codes";
import { amendParquet } from "../../lib/convert/parquet/amend";
import { assemblePartition, fileColumns } from "../../lib/convert/parquet/assemble";
import { type Chunk, ChunkWriter } from "../../lib/convert/parquet/chunk";
import { loadCodec } from "../../lib/convert/parquet/codecs";
import { groupFooterBytes, MOST_FOOTER_BYTES, schemaFooterBytes } from "../../lib/convert/parquet/footer-size";
import { nullChunk } from "../../lib/convert/parquet/null-chunk";
import { PartitionFiles, sharedFiles } from "../../lib/convert/parquet/row-group";
import { footerOf } from "../../lib/convert/parquet/write-footer";
import { type ParquetFile, writeParquet } from "../../lib/convert/parquet-writer";
import { Engine } from "../../lib/duckdb/engine";
import { parseType } from "../../lib/schema/parse-type";
import { compact, expectSound } from "../operations/operating";
import { converted } from "../support/convert";
import { ndjson, tempFolder } from "../support/files";
import { testLake } from "../support/lake";

/** Its leaves take about 5 kB each in every row group's part of a footer. */
function deep(leaves: number) {
  let value: object = Object.fromEntries(Array.from({ length: leaves }, (_, n) => [`f${n}`, n]));
  for (let depth = 0; depth < 20; depth++) value = { ["k".repeat(240)]: value };
  return value;
}

function footerBytes(path: string) {
  const file = readFileSync(path);
  return file.readUInt32LE(file.length - 8);
}

/** Their footers would not have fitted into one, and each fits. */
function expectSplit(paths: string[]) {
  const sizes = paths.map(footerBytes);
  expect(sizes.reduce((a, b) => a + b)).toBeGreaterThan(15 * 2 ** 20);
  expect(Math.max(...sizes)).toBeLessThanOrEqual(MOST_FOOTER_BYTES);
  expect(sizes.length).toBeLessThanOrEqual(3);
}

/** Each fills a row group when `file_mb` is 1, and shrinks to next to nothing. */
const PAD = "x".repeat(2 ** 19);
const NUMBERS = [...Array(18).keys()];

test.each([
  ["threads append to it", NUMBERS.map((n) => ({ n, pad: PAD, ...deep(200) }))],
  ["it is copied", NUMBERS.map((n) => ({ n, pad: PAD, ...(n === 17 && deep(200)) }))],
])("a file ends before its footer is too large when %s", async (_, records) => {
  const { out, files, data } = await converted(ndjson(...records), "destination: { file_mb: 1, compression: zstd }");
  expectSplit(files.map((name) => join(out, name)));
  expect(data.map(({ n }) => n)).toEqual(NUMBERS);
  expect(data.at(-1)).toEqual(records.at(-1));
});

test("SQL reads every row group, though their footers would fill several files", async () => {
  const key = Object.keys(deep(1))[0];
  const yaml = `columns: { p: { sql: "(${key} IS NULL)::INT" } }\ndestination: { file_mb: 1, partition_by: [p] }`;
  const { data } = await converted(ndjson(...NUMBERS.map((n) => ({ n, pad: PAD, ...deep(200) }))), yaml);
  expect(data.map(({ n, p }) => [n, p])).toEqual(NUMBERS.map((n) => [n, "0"]));
});

test("writers of one partition share the count of its footer, with its long bounds, and nothing is copied", async () => {
  const fields = Array.from({ length: 2000 }, (_, n) => ({ name: `f${n}`, type: parseType("string") }));
  const columns = fileColumns(fields, "none", true);
  const writer = new ChunkWriter(await loadCodec("none"));
  writer.addPage(PLAIN_PAGE, 1, Buffer.alloc(1));
  writer.chunk.bounds = { least: "a".repeat(256), greatest: "b".repeat(256), areExact: true };
  const output = sharedFiles(tempFolder(), 128);
  const threads = [new PartitionFiles(output, []), new PartitionFiles(output, [])];
  const groups = NUMBERS.map((n) => threads[n % 2].append(columns.leaves, Array(2000).fill(writer), new Map([[1, 1]])));
  const appended = readdirSync(output.folder).map((name) => join(output.folder, name));
  const paths = (await assemblePartition(groups, columns, output)).map(({ path }) => path);
  expect(paths).toEqual(appended);
  expectSplit(paths);
});

test.each(["double", "decimal(38,38)", "array<map<string,struct<é:timestamp>>>"])(
  "no footer for %s passes its estimate, however large its numbers",
  (type) => {
    const fields = Array.from({ length: 50 }, (_, n) => ({ name: `${"é".repeat(100)}${n}`, type: parseType(type) }));
    const columns = fileColumns(fields, "gzip", true);
    const large = 2 ** 31;
    const chunk: Chunk = {
      ...{ bytes: large, rawBytes: large, dictionaryBytes: large, entries: large, nulls: large, nans: large },
      encodings: [0, 3, 8],
      bounds: { least: "a".repeat(256), greatest: "b".repeat(256), areExact: false },
      pages: Array(10_000).fill([0, 0, 0]),
    };
    const chunks = columns.leaves.map(() => chunk);
    const sizeWith = (groups: number) =>
      footerOf(columns, Array(groups).fill({ start: 2 ** 40, rows: large, chunks })).length;
    expect(sizeWith(2) - sizeWith(1)).toBeLessThanOrEqual(groupFooterBytes(columns.leaves, chunks, []));
    expect(sizeWith(0)).toBeLessThanOrEqual(schemaFooterBytes(columns.leaves));
  },
);

test("a row group grows by no more than its estimate when Iceberg adds the partition columns", async () => {
  const columns = fileColumns([{ name: "n", type: parseType("int") }], "none", true);
  const writer = nullChunk(["n"], 1, undefined, await loadCodec("none"));
  const constant = { name: "p".repeat(255), type: { kind: "string" }, value: Buffer.alloc(1000, "v") } as const;
  async function sizeWith(count: number) {
    const output = sharedFiles(tempFolder(), 128);
    const files = new PartitionFiles(output, ["v"]);
    const groups = Array.from({ length: count }, () => files.append(columns.leaves, [writer], new Map([[1, 1]])));
    const [{ path }] = await assemblePartition(groups, columns, output);
    await amendParquet(path, { ...columns, constants: [constant], idOf: () => 1 });
    return footerBytes(path);
  }
  const growth = (await sizeWith(2)) - (await sizeWith(1));
  expect(growth).toBeGreaterThan(groupFooterBytes(columns.leaves, [writer.chunk], []));
  expect(growth).toBeLessThanOrEqual(groupFooterBytes(columns.leaves, [writer.chunk], ["v"]));
});

test.each(["parquet", "iceberg"])(
  "compacting %s ends files for their footers, and then leaves those alone",
  async (format) => {
    const lake = await testLake(`destination: { format: ${format}, file_mb: 26 }`);
    await lake.load({ "a.json": Array.from({ length: 60_000 }, (_, n) => ndjson({ n })).join("") });
    await lake.load({ "b.json": ndjson({ n: -1, ...deep(300) }) });
    async function livePaths() {
      const outputs = await lake.sql("SELECT output_key FROM output_files WHERE state = 'LIVE' ORDER BY size_bytes");
      return outputs.map(({ output_key: key }) => join(lake.root, key));
    }
    expect(await compact(lake)).toMatchObject({ merged: 2 });
    const merged = await livePaths();
    expectSplit(merged);

    await lake.load({ "c.json": ndjson({ n: -2 }) });
    expect(await compact(lake)).toMatchObject({ merged: 2 });
    expect(await livePaths()).toEqual(expect.arrayContaining(merged.slice(1)));
    await expectSound(lake);
  },
);

test.each([
  ["would fit into one file", 1],
  ["may fill several", 2 ** 40],
])("DuckDB ends files for their footers when wide rows %s", async (_, bytes) => {
  const folder = tempFolder();
  const engine = await Engine.open({ scratch: folder });
  const texts = Array.from({ length: 600 }, (_, n) => `repeat('x', 250) AS ${"c".repeat(2000)}${n}`);
  const job = { select: `SELECT ${texts.join()} FROM range(20000)`, partition: [], rows: 20_000, bytes };
  const files: ParquetFile[] = [];
  const settings = { compression: "snappy", file_mb: 128, folder: join(folder, "out"), tracksLineage: false } as const;
  const options = { ...settings, signal: new AbortController().signal, onFile: (file) => void files.push(file) };
  await writeParquet(engine, [job], options).finally(() => engine.close());
  expectSplit(files.map(({ path }) => path));
});
