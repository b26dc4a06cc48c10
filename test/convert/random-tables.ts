// Seeded schemas and records, with what every reader must find. To be compared, a value is spelt as: hex for text and
// bytes, digits for integers, days, microseconds and unscaled decimals, hex of its bits for a double, pairs for a map.
import { join } from "node:path";
import { type Random, seededRandom } from "../../bench/events";
import { convert, parseDataset } from "../../lib";
import { formatType } from "../../lib/schema/types";
import { type Files, tempFolder, writeFiles } from "../support/files";
import { parquetFiles } from "../support/output";

export const CODECS = ["snappy", "zstd", "gzip", "none"];
const INFERRED = ["boolean", "bigint", "double", "string"].map((kind) => ({ kind }));
const DECLARED = [
  ...INFERRED,
  ...["int", "date", "timestamp", "binary", "json"].map((kind) => ({ kind })),
  ...[4, 9, 10, 18, 19, 38].map((precision) => ({ kind: "decimal", precision, scale: precision % 7 })),
];
const CHARACTERS = [...'ab Z"\\/\n\t\0\x7fé€\ud7ff\u{10ffff}😀'];
const [FIRST_DAY, DAYS] = [-719_162, 3_652_059];

export const hex = (bytes) => Buffer.from(bytes).toString("hex");
export const bitsOf = (value: number) => hex(new Uint8Array(Float64Array.of(value).buffer));
const times = (count: number, make) => Array.from({ length: count }, (_, index) => make(index));

function randomType(random: Random, scalars, depth: number, rows: number) {
  const below = () => randomType(random, scalars, depth - 1, rows);
  const form = depth === 0 ? "" : random.among(["", "", "struct", "array", "array", scalars === DECLARED ? "map" : ""]);
  if (form === "array") return { kind: form, element: below() };
  if (form === "map") return { kind: form, value: below() };
  if (form === "struct") return randomStruct(random, scalars, depth, rows, 1 + random.below(3));
  // A column with few values gets a dictionary.
  return { ...random.among<object>(scalars), variety: random.among([1, 3, 300, 2 ** 30]) };
}

function randomStruct(random: Random, scalars, depth: number, rows: number, count: number) {
  const fields = times(count, (index) => ({
    name: `f${index}`,
    type: randomType(random, scalars, depth - 1, rows),
    firstRow: random.chance(0.3) ? random.below(rows) : 0,
    filled: random.among([0.05, 0.7, 1, 1]),
  }));
  return { kind: "struct", fields };
}

function integerOf(random: Random, bits: number) {
  const any = BigInt(
    `0x${times(4, () =>
      random
        .below(2 ** 16)
        .toString(16)
        .padStart(4, "0"),
    ).join("")}`,
  );
  const edge = 1n << BigInt(bits - 1);
  return random.among([BigInt.asIntN(bits, any), BigInt.asIntN(1 + random.below(bits), any), -edge, edge - 1n]);
}

/** JSON text, and the value's spelling. */
function scalarOf(type, random: Random, isFull: boolean) {
  const text = () => times(random.among([0, 3, 17, 17, 140]), () => random.among(CHARACTERS)).join("");
  const day = FIRST_DAY + random.below(DAYS);
  const date = new Date(day * 86_400_000).toISOString().slice(0, 10);
  const same = (value) => [String(value), String(value)];
  switch (type.kind) {
    case "boolean":
      return same(random.chance(0.5));
    case "int":
    case "bigint":
      return same(integerOf(random, type.kind === "int" ? 32 : 64));
    case "double": {
      const any = (random.below(2 ** 30) / 7 - 1e6) * 10 ** (random.below(80) - 40);
      const value = isFull ? 0.5 : random.among([any, any, 0, random.below(100)]);
      return [Math.abs(value) > 2 ** 53 ? value.toExponential() : String(value), bitsOf(value)];
    }
    case "decimal": {
      const digits = times(1 + random.below(type.precision), () => random.below(10)).join("");
      const unscaled = BigInt(`${random.among(["", "-"])}${digits}`);
      return [`${unscaled}e-${type.scale}`, String(unscaled)];
    }
    case "date":
      return [`"${date}"`, String(day)];
    case "timestamp": {
      const [second, micros] = [random.below(86_400), random.below(1e6)];
      const clock = `${new Date(second * 1000).toISOString().slice(11, 19)}.${String(micros).padStart(6, "0")}`;
      return [`"${date}T${clock}Z"`, String(BigInt(day * 86_400 + second) * 1_000_000n + BigInt(micros))];
    }
    case "binary": {
      const bytes = Buffer.from(times(random.among([0, 1, 2, 300]), () => random.among([0, 0x80, 0xff, 0xff])));
      return [`"${bytes.toString("base64")}"`, hex(bytes)];
    }
    default: {
      const value = text();
      return [JSON.stringify(value), hex(type.kind === "json" ? JSON.stringify(value) : value)];
    }
  }
}

/** With `isFull`, every leaf has a value, so that inference finds the whole type. */
function valueOf(type, random: Random, row: number, isFull: boolean) {
  const inner = (child) => (!isFull && random.chance(0.15) ? ["null", null] : valueOf(child, random, row, isFull));
  const size = isFull ? 1 : random.among([0, 1, 2, 4]);
  if (type.kind === "array") {
    const items = times(size, () => inner(type.element));
    return [`[${items.map(([json]) => json)}]`, items.map(([, value]) => value)];
  }
  if (type.kind === "map") {
    const items = times(size, (index) => [["", "k", "é", "K"][index], ...inner(type.value)]);
    return [`{${items.map(([key, json]) => `"${key}": ${json}`)}}`, items.map(([key, , value]) => [hex(key), value])];
  }
  if (type.kind !== "struct") return scalarOf(type, seededRandom(random.below(type.variety)), isFull);
  const members = type.fields.map(({ name, type, firstRow, filled }) =>
    isFull || (row >= firstRow && random.chance(filled)) ? [name, ...inner(type)] : [name, undefined, null],
  );
  const written = members.filter(([, json]) => json).map(([name, json]) => `"${name}":${json}`);
  if (random.chance(0.1)) written.reverse();
  return [`{${written}}`, members.map(([, , value]) => value)];
}

/** Converts the files, each of which has the same number of lines. `expected` has a struct for each line. */
export async function writeTable(type, lines: string[], expected: unknown[], yaml: string, fileCount = 1) {
  const folder = tempFolder();
  const size = lines.length / fileCount;
  const files: Files = {};
  for (let n = 0; n < fileCount; n++) files[`${n}.json`] = `${lines.slice(n * size, (n + 1) * size).join("\n")}\n`;
  writeFiles(join(folder, "in"), files);
  const out = join(folder, "out");
  const summary = await convert({ inputs: [join(folder, "in")], out, dataset: parseDataset(yaml) });
  expect(summary).toMatchObject({ rows: lines.length, dead: 0, rescued: 0, problems: [] });
  return {
    type,
    expected,
    out,
    paths: parquetFiles(out).map((name) => join(out, name)),
    indexOf: (fileId, record) => (Number(fileId) - 1) * size + Number(record) - 1,
  };
}

export type Table = Awaited<ReturnType<typeof writeTable>>;

/** Odd seeds declare their types. Even ones have them inferred, from fields that may come late. */
export function randomTable(seed: number) {
  const random = seededRandom(seed);
  const rows = 3 * random.among([1, 40, 700, 700, 2500]);
  const isDeclared = seed % 2 === 1;
  const type = randomStruct(random, isDeclared ? DECLARED : INFERRED, 5, rows, 7);
  const records = times(rows, (row) => valueOf(type, random, row, row === rows - 1));
  const columns = isDeclared ? type.fields.map((field) => `${field.name}: { type: "${formatType(field.type)}" }`) : [];
  const destination = `compression: ${CODECS[(seed >> 1) % 4]}, file_mb: ${random.among([0.1, 0.5, 128])}`;
  const yaml = `columns: { ${columns.join(", ")} }\ndestination: { ${destination} }`;
  const [lines, expected] = [0, 1].map((index) => records.map((record) => record[index]));
  return writeTable(type, lines, expected, yaml, 3);
}

/** Columns that fill several pages: with a dictionary, past a dictionary's limits, in long lists, and nearly all null. */
export function manyPages(compression: string) {
  const [text, bigint] = [{ kind: "string" }, { kind: "bigint" }];
  const late = {
    kind: "array",
    element: { kind: "struct", fields: ["n", "late"].map((name) => ({ name, type: bigint })) },
  };
  const types = { few: text, overflowing: bigint, long: text, flag: { kind: "boolean" }, rare: bigint, items: late };
  const type = { kind: "struct", fields: Object.entries(types).map(([name, type]) => ({ name, type })) };
  const rows = 240_000;
  const records = times(rows, (row) => ({
    few: `v${row % 700}`,
    overflowing: row < 5000 ? row % 3 : row,
    long: row < 5000 || row % 9 > 0 ? "same" : String(row).repeat(10),
    flag: row % 5 === 0 ? null : row % 3 === 0,
    rare: row % 70_001 === 70_000 ? row : null,
    items: times(row === 1000 ? 200_000 : row % 3, (n) => (row === rows - 1 ? { n, late: n } : { n })),
  }));
  const spell = (value) => (value === null || value === undefined ? null : String(value));
  const expected = records.map(({ few, overflowing, long, flag, rare, items }) => [
    ...[hex(few), spell(overflowing), hex(long), spell(flag), spell(rare)],
    items.map(({ n, late }) => [spell(n), spell(late)]),
  ]);
  const lines = records.map((record) => JSON.stringify(record));
  return writeTable(type, lines, expected, `destination: { compression: ${compression} }`);
}

/** Fails on the first row that differs, since a diff of them all would take minutes. */
export function expectRows(table: Table, found: [index: number, row: unknown][], expected = table.expected) {
  const wrong = found.find(([index, row]) => JSON.stringify(row) !== JSON.stringify(expected[index]));
  if (wrong) expect(wrong).toEqual([wrong[0], expected[wrong[0]]]);
  expect([found.length, new Set(found.map(([index]) => index)).size]).toEqual([expected.length, expected.length]);
}
