// The kernel's pages and footers, as readers that we didn't write find them.
import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { readFooter } from "../../lib/convert/footer";
import { Engine } from "../../lib/duckdb/engine";
import { quotePaths } from "../../lib/duckdb/sql";
import { converted } from "../support/convert";
import { ndjson, tempFolder } from "../support/files";
import { parquetFooter, readUnconverted } from "../support/output";
import { bitsOf, CODECS, expectRows, hex, manyPages, randomTable, type Table } from "./random-tables";

const SEEDS = Array.from({ length: Number(process.env.TEST_RUNS ?? 16) }, (_, seed) => seed);

/** Spells a reader's value. The reader says how to get at its containers and its scalars. */
function spell(type, value, reader) {
  if (value === null || value === undefined) return null;
  if (type.kind === "struct") return type.fields.map((f) => spell(f.type, reader.members(value)[f.name], reader));
  if (type.kind === "array") return Array.from(reader.items(value), (item) => spell(type.element, item, reader));
  if (type.kind === "map") return reader.pairs(value).map(([key, item]) => [hex(key), spell(type.value, item, reader)]);
  if (type.kind === "double") return bitsOf(value);
  const scalar = reader.scalar(value, type);
  return ["string", "json", "binary"].includes(type.kind) ? hex(scalar) : String(scalar);
}

const DUCKDB = {
  members: (value) => value.entries,
  items: (value) => value.items,
  pairs: (value) => value.entries.map(({ key, value }) => [key, value]),
  scalar: (value) => value.micros ?? value.days ?? value.bytes ?? value.value ?? value,
};

// It gives a decimal as a double, so its leading digits are all that can be compared.
const roughly = (value) => Number(value).toPrecision(6).slice(0, 5);
const HYPARQUET = {
  members: (value) => value,
  items: (value) => value,
  pairs: Object.entries,
  scalar: (value, type) => (type.kind === "decimal" ? roughly(Math.round(value * 10 ** type.scale)) : value),
};

function mapLeaves(type, value, change) {
  if (value === null) return null;
  if (type.kind === "struct") return type.fields.map((field, index) => mapLeaves(field.type, value[index], change));
  if (type.kind === "array") return value.map((item) => mapLeaves(type.element, item, change));
  return type.kind === "map"
    ? value.map(([key, item]) => [key, mapLeaves(type.value, item, change)])
    : change(type, value);
}

async function checkWithDuckDb(table: Table) {
  const engine = await Engine.open({ scratch: tempFolder() });
  const rows = await engine
    .withConnection(async (c) =>
      (await c.runAndReadAll(`FROM read_parquet(${quotePaths(table.paths)})`)).getRowObjects(),
    )
    .finally(() => engine.close());
  expectRows(
    table,
    rows.map((row) => [
      table.indexOf(row._source_file_id, row._source_record),
      spell(table.type, { entries: row }, DUCKDB),
    ]),
  );
}

/** For each leaf by its path in the file: its type, and its entries in the given values. */
function columnsOf(type, values, path = []) {
  const inside = (pick) => values.flatMap((value) => (value?.length ? value.map(pick) : [null]));
  if (type.kind === "struct") {
    return type.fields.flatMap((field, index) =>
      columnsOf(
        field.type,
        values.map((value) => value && value[index]),
        [...path, field.name],
      ),
    );
  }
  if (type.kind === "array")
    return columnsOf(
      type.element,
      inside((item) => item),
      [...path, "list", "element"],
    );
  if (type.kind !== "map") return [{ path: path.join(), type, values }];
  return [
    ...columnsOf(
      { kind: "string" },
      inside(([key]) => key),
      [...path, "key_value", "key"],
    ),
    ...columnsOf(
      type.value,
      inside(([, item]) => item),
      [...path, "key_value", "value"],
    ),
  ];
}

/** A value and a bound, as things that `<` orders the way Parquet does. */
function orderOf({ kind }) {
  if (kind === "double") return [(value) => Buffer.from(value, "hex").readDoubleLE(), (bound) => bound.readDoubleLE()];
  if (kind === "boolean") return [(value) => Number(value === "true"), (bound) => bound[0]];
  if (["string", "json", "binary"].includes(kind)) return [(value) => value, hex];
  const bigEndian = (bound) => (bound.length === 16 ? bound : Buffer.from(bound).reverse());
  return [BigInt, (bound) => BigInt.asIntN(bound.length * 8, BigInt(`0x${hex(bigEndian(bound))}`))];
}

function checkStatistics(table: Table, group, rows: unknown[]) {
  const chunks = new Map(group.columns.map(({ meta_data: chunk }) => [chunk.path_in_schema.join(), chunk]));
  for (const { path, type, values } of columnsOf(table.type, rows)) {
    const { statistics, num_values: entries } = chunks.get(path) as never as Record<string, never>;
    const { min_value: least, max_value: greatest, null_count: nulls } = statistics as Record<string, Buffer>;
    const [ofValue, ofBound] = orderOf(type);
    const present = values.filter((value) => value !== null).map(ofValue);
    expect([path, Number(entries), Number(nulls)]).toEqual([path, values.length, values.length - present.length]);
    if (present.length === 0) {
      expect([path, least, greatest]).toEqual([path, null, null]);
      continue;
    }
    const [low, high] = [present.reduce((a, b) => (b < a ? b : a)), present.reduce((a, b) => (b > a ? b : a))];
    // A bound of over 256 bytes is cut, and then only has to lie outside.
    const holds = (bound, value, isOutside) => (value.length > 512 ? isOutside : bound === value);
    const [from, to] = [least, greatest].map((bound) => ofBound(Buffer.from(bound)));
    expect([path, holds(from, low, from <= low), holds(to, high, to >= high)]).toEqual([path, true, true]);
  }
}

async function checkWithHyparquet(table: Table) {
  const found = [];
  for (const path of table.paths) {
    const rows = await readUnconverted(path);
    const indexes = rows.map((row) => table.indexOf(row._source_file_id, row._source_record));
    rows.forEach((row, at) => found.push([indexes[at], spell(table.type, row, HYPARQUET)]));
    const file = readFileSync(path);
    const footer = await readFooter(async (start, size) => file.subarray(start, start + size), file.length);
    for (const group of footer.row_groups) {
      checkStatistics(
        table,
        group,
        indexes.splice(0, Number(group.num_rows)).map((index) => table.expected[index]),
      );
    }
  }
  const rough = (type, value) => (type.kind === "decimal" ? roughly(value) : value);
  expectRows(
    table,
    found,
    table.expected.map((row) => mapLeaves(table.type, row, rough)),
  );
}

test.each(SEEDS)("random table %i reads back whole, under true statistics", async (seed) => {
  const table = await randomTable(seed);
  await checkWithDuckDb(table);
  await checkWithHyparquet(table);
});

test("columns of many pages read back whole", async () => {
  const table = await manyPages(CODECS[0]);
  await checkWithDuckDb(table);
  await checkWithHyparquet(table);
});

test("a filter finds NaN, both zeros and long texts, whatever the statistics let it skip", async () => {
  const long = "é".repeat(200);
  const input = ndjson(`{"x":1.5,"z":0.0,"s":"${long}a"}`, `{"x":NaN,"z":-0.0,"s":"${long}b"}`);
  const { out } = await converted(input);
  const engine = await Engine.open({ scratch: tempFolder() });
  const count = async (where: string) =>
    (await engine.rows<{ n: number }>(`SELECT count(*)::INT AS n FROM '${out}/*.parquet' WHERE ${where}`))[0].n;
  const counts = await Promise.all(["x > 2", "z <= 0", "z >= 0", `s = '${long}b'`, `s < '${long}b'`].map(count));
  engine.close();
  expect(counts).toEqual([1, 2, 2, 1, 1]);
});

test("computed columns stay with their rows in every row group, and keep their statistics", async () => {
  const yaml = `columns: { twice: { sql: n * 2 }, tags: { sql: "['é' || n, NULL]" } }\ndestination: { file_mb: 0.05 }`;
  const numbers = Array.from({ length: 5000 }, (_, n) => (n * 7919) % 5000);
  const { data, out, files } = await converted(ndjson(...numbers.map((n) => ({ n }))), yaml);
  expect(data).toEqual(numbers.map((n) => ({ n, twice: n * 2, tags: [`é${n}`, null] })));
  const groups = files.flatMap((name) => parquetFooter(`${out}/${name}`).row_groups);
  const least = (index: number) => groups.map(({ columns }) => columns[index].meta_data.statistics.min_value).sort()[0];
  expect([groups.length > 2, least(0), least(1)]).toEqual([true, 0n, "é0"]);
});

test("threads that feed one partition share its file, and each one's fields are null in the other's rows", async () => {
  const lines = (key: string) => ndjson(...Array(3000).fill({ pad: "x".repeat(500), list: [{ [key]: 1 }, null, {}] }));
  const { files, data } = await converted({ "a.json": lines("a"), "b.json": lines("b") });
  const none = { a: null, b: null };
  expect(files).toHaveLength(1);
  expect([data[0].list, data.at(-1).list]).toEqual([
    [{ ...none, a: 1 }, null, none],
    [{ ...none, b: 1 }, null, none],
  ]);
});

test("threads that meet the same fields in different orders write each under its own name", async () => {
  const pad = "x".repeat(500);
  const a = Array.from({ length: 3000 }, (_, n) => ({ pad, s: { x: n, y: `y${n}`, z: n / 2 }, last: n }));
  const b = a.map(({ s: { x, y, z }, last }) => ({ pad, s: { z: -z - 1, x: -x - 1, y: `${y}b` }, last }));
  const { files, data, out } = await converted({ "a.json": ndjson(...a), "b.json": ndjson(...b) });
  expect(data).toEqual([...a, ...b]);
  const groups = parquetFooter(`${out}/${files[0]}`).row_groups;
  expect(groups).toHaveLength(2);
  for (const { columns } of groups) {
    const starts = columns.map(({ meta_data }) => Number(meta_data.data_page_offset));
    expect(starts).toEqual(starts.toSorted((x, y) => x - y));
  }
});

test("pages that Snappy can't shrink are stored as they are, and those that it can still shrink", async () => {
  const records = Array.from({ length: 20_000 }, (_, n) => ({
    noise: randomBytes(48).toString("base64"),
    text: `${"the same words ".repeat(4)}${n}`,
  }));
  const { data, out, files } = await converted(ndjson(...records));
  expect(data).toEqual(records);
  const engine = await Engine.open({ scratch: tempFolder() });
  expect(await engine.rows(`SELECT noise, text FROM '${out}/${files[0]}'`).finally(() => engine.close())).toEqual(
    records,
  );
  const [noise, text] = parquetFooter(`${out}/${files[0]}`).row_groups[0].columns.map(
    ({ meta_data }) => Number(meta_data.total_compressed_size) / Number(meta_data.total_uncompressed_size),
  );
  expect([noise > 0.99, text < 0.3]).toEqual([true, true]);
});

test("a column that turns out to hold fractions keeps its earlier integers, even those already written", async () => {
  const numbers = [...Array(2000).keys(), 0.5];
  for (const size of [128, 0.01]) {
    const { data } = await converted(ndjson(...numbers.map((n) => ({ n }))), `destination: { file_mb: ${size} }`);
    expect(data.map(({ n }) => n)).toEqual(numbers);
  }
});

test.each([
  ["a.json", ndjson('{"p":1.5}', '{"p":1.50}', '{"p":15e-1}', '{"p":2}', '{"p":2.0}'), "p:", ["p=1.5", "p=2"]],
  ["a.json", ndjson('{"p":1.5}', '{"p":1.50}', '{"p":"1.500"}'), "p: { type: double }", ["p=1.5"]],
  ["a.csv", "p,q\n1.5,a\n1.50,b\n", "p:", ["p=1.5"]],
  ["a.csv", "p,q\nx,a\n1.5,a\n1.50,b\n", "p:", ["p=1.5", "p=1.50", "p=x"]],
  ["a.csv", "p,q\n1.50,b\nx,a\n", "p:", ["p=1.50", "p=x"]],
])("one value makes one folder: %s, %j", async (name, content, column, folders) => {
  const { files } = await converted({ [name]: content }, `columns: { ${column} }\ndestination: { partition_by: [p] }`);
  expect(files.map((file) => file.split("/")[0]).sort()).toEqual(folders);
});
