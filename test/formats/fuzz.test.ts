// FUZZ_RUNS=20000 searches further. A find becomes one of the `examples`.
import { Type } from "avsc";
import { parse } from "csv-parse/sync";
import fc from "fast-check";
import { encode } from "iconv-lite";
import { parseDataset } from "../../lib";
import { FileError } from "../../lib/errors";
import { readAvro } from "../../lib/formats/avro/read";
import { CsvFramer } from "../../lib/formats/csv/framer";
import { readCsv } from "../../lib/formats/csv/read";
import { readDynamoDb } from "../../lib/formats/dynamodb/read";
import { toUtf8 } from "../../lib/formats/bytes/encoding";
import { avroFile, recordOf } from "./avro-file";
import { collector, inChunks, LIMITS } from "./collect";

const numRuns = Number(process.env.FUZZ_RUNS ?? 200);
const chunkSize = fc.integer({ min: 1, max: 40 });
const textOf = (pieces: string[], maxLength = 8) => fc.string({ unit: fc.constantFrom(...pieces), maxLength });
const AWKWARD = ["a", "1", "é", "😀", " ", ",", ";", "\t", "|", '"', "\\", "\n", "\r", "\r\n", "\0", "\x01", "#"];
const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 3 });
const valuesOf = (seen) => seen.records.map(({ json }) => JSON.parse(json));

function edited(bytes: Buffer, changes: [number, number][]) {
  const copy = Buffer.from(bytes);
  for (const [at, byte] of changes) copy[at % copy.length] = byte;
  return copy;
}

async function outcome(read: (sink) => Promise<void>) {
  const { seen, sink } = collector();
  try {
    await read(sink);
    return seen;
  } catch (error) {
    if (error instanceof FileError) return undefined;
    throw error;
  }
}

describe("CSV", () => {
  const delimiters = fc.constantFrom(",", ";", "\t", "|");
  const frame = (text: string, delimiter: string, size: number, yaml = "") =>
    outcome(async (sink) => {
      const syntax = { delimiter, quote: '"', backslashes: false, isPadded: false };
      const layout = { keys: ["a", "b", "c"], usualCells: 3, start: 0, line: 1, decimalComma: false, columns: [] };
      const framer = new CsvFramer(sink, LIMITS, { ...syntax, ...layout }, parseDataset(yaml));
      for await (const chunk of inChunks(text, size)) framer.push(chunk);
      framer.finish();
    });
  const table = fc.array(fc.array(fc.tuple(textOf(AWKWARD), fc.boolean()), { minLength: 3, maxLength: 3 }), {
    minLength: 1,
  });
  const written = (rows: [string, boolean][][], delimiter: string, lineEnd: string) => {
    const spell = ([cell, isQuoted]: [string, boolean]) =>
      isQuoted || /["\r\n]/.test(cell) || cell.includes(delimiter) ? `"${cell.replaceAll('"', '""')}"` : cell;
    return rows.map((row) => row.map(spell).join(delimiter)).join(lineEnd);
  };
  const lineEnds = fc.constantFrom("\n", "\r\n", "\r");
  const isRecord = (cells: string[]) => /[^ \t]/.test(cells.join(""));
  const cellsOf = (seen) => valuesOf(seen).map((row) => Object.values(row).map((cell) => cell ?? ""));

  test("sound files read as csv-parse reads them", () =>
    fc.assert(
      fc.asyncProperty(table, delimiters, lineEnds, chunkSize, async (rows, delimiter, lineEnd, size) => {
        const text = written(rows, delimiter, lineEnd);
        const seen = await frame(text, delimiter, size);
        const expected = rows.map((row) => row.map(([cell]) => cell)).filter(isRecord);
        expect([cellsOf(seen), seen!.dead]).toEqual([expected, []]);
        // csv-parse takes a zero byte after a quote for the end of the cell.
        if (!text.includes("\0"))
          expect(parse(text, { delimiter, record_delimiter: lineEnd }).filter(isRecord)).toEqual(expected);
      }),
      { numRuns },
    ));

  test("a sound file's delimiter and header are detected, or doubt is voiced", () =>
    fc.assert(
      fc.asyncProperty(table, delimiters, lineEnds, async (rows, delimiter, lineEnd) => {
        const text = ["a", "b", "c"].join(delimiter) + lineEnd + written(rows, delimiter, lineEnd);
        const seen = await outcome((sink) => readCsv(inChunks(text), parseDataset(), LIMITS, sink));
        if (seen?.traits.header?.join() !== "a,b,c") expect(seen?.warnings).not.toEqual([]);
      }),
      { numRuns },
    ));

  test("in any text, chunks change nothing and every letter is in one record or dead letter", () =>
    fc.assert(
      fc.asyncProperty(textOf(AWKWARD, 60), delimiters, chunkSize, async (text, delimiter, size) => {
        const seen = (await frame(text, delimiter, size))!;
        expect(seen).toEqual(await frame(text, delimiter, 4096));
        const letters = (within: string) => within.replace(/[^a1#]/g, "");
        const all = [...seen.records, ...seen.dead].sort((a, b) => a.line - b.line);
        expect(letters(all.map(({ raw }) => raw).join(""))).toBe(letters(text));
        const lines = Buffer.from(text)
          .toString("latin1")
          .split(/\r\n|\r|\n/);
        for (const { line, raw } of all) expect(lines[line - 1]).toBe(raw.split(/[\r\n]/)[0]);
      }),
      { numRuns },
    ));

  test("the short way for plain rows gives what the long way gives", () => {
    const cell = fc.constantFrom(
      "",
      "a",
      "Total",
      "é12345",
      " ",
      '""',
      '"a,b"',
      '"a""b"',
      '""""',
      '"a" ',
      'a"',
      '"',
      "\\",
      "\x1a",
    );
    const row = fc.tuple(fc.array(cell, { minLength: 2, maxLength: 4 }), lineEnds);
    return fc.assert(
      fc.asyncProperty(fc.array(row), delimiters, chunkSize, async (rows, delimiter, size) => {
        const text = rows.map(([cells, lineEnd]) => cells.join(delimiter) + lineEnd).join("");
        // A filter sends every row the long way.
        expect(await frame(text, delimiter, size)).toEqual(
          await frame(text, delimiter, size, "source: { null_values: [never there] }"),
        );
      }),
      { numRuns },
    );
  });

  test("detection never crashes", () =>
    fc.assert(
      fc.asyncProperty(textOf([...AWKWARD, "sep=", "1,5"], 60), async (text) => {
        const seen = await outcome((sink) => readCsv(inChunks(text), parseDataset(), LIMITS, sink));
        const keys = seen?.traits.header ?? [];
        expect(new Set(keys).size).toBe(keys.length);
      }),
      { numRuns },
    ));
});

test("text is decoded alike wherever chunks cut it", () =>
  fc.assert(
    fc.asyncProperty(
      textOf(["a", "é", "😀", "東", "\n"], 30),
      fc.constantFrom("utf16le", "utf16be", "utf32le", "utf32be", "gb18030"),
      chunkSize,
      async (end, encoding, size) => {
        const text = "x".repeat(1100) + end;
        const parts = [];
        const { content } = await toUtf8(inChunks(encode(text, encoding), size), encoding, () => {});
        for await (const part of content) parts.push(Buffer.from(part));
        expect(Buffer.concat(parts).toString()).toBe(text);
      },
    ),
    { numRuns },
  ));

describe("DynamoDB", () => {
  const tag = (value) => {
    if (value === null) return { NULL: true };
    if (Array.isArray(value)) return { L: value.map(tag) };
    if (typeof value === "object") return { M: Object.fromEntries(Object.entries(value).map(([k, v]) => [k, tag(v)])) };
    return typeof value === "number" ? { N: String(value) } : { [typeof value === "string" ? "S" : "BOOL"]: value };
  };
  const values = fc.array(fc.jsonValue({ maxDepth: 4 }), { minLength: 1, maxLength: 4 });
  const lines = (list, indent = 0) => list.map((v) => JSON.stringify({ Item: tag({ v }).M }, null, indent)).join("\n");
  const read = (bytes, size) => outcome((sink) => readDynamoDb(inChunks(bytes, size), undefined, LIMITS, sink, String));

  test("items come back as they were", () =>
    fc.assert(
      fc.asyncProperty(values, fc.nat(2), chunkSize, async (list, indent, size) => {
        const seen = await read(lines(list, indent), size);
        expect(JSON.stringify(valuesOf(seen).map(({ v }) => v))).toBe(JSON.stringify(list));
      }),
      { numRuns },
    ));

  test("what loads from a damaged file is what its line says", () =>
    fc.assert(
      fc.asyncProperty(values, edits, chunkSize, async (list, changes, size) => {
        const seen = await read(edited(Buffer.from(lines(list)), changes), size);
        for (const { raw, json } of seen!.records) {
          const { Item } = JSON.parse(Buffer.from(raw, "latin1").toString());
          expect(Object.keys(JSON.parse(json)).slice(0, -2)).toEqual(Object.keys(Item));
        }
      }),
      { numRuns },
    ));
});

describe("Avro", () => {
  let names = 0;
  const { schema } = fc.letrec((tie) => ({
    schema: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom("int", "long", "double", "string", "boolean", "null"),
      tie("schema").map((items) => ({ type: "array", items })),
      tie("schema").map((values) => ({ type: "map", values })),
      tie("schema").map((type) => (type === "null" || Array.isArray(type) ? type : ["null", type])),
      fc.tuple(tie("schema"), tie("schema")).map(([a, b]) => recordOf({ a, b }, `R${names++}`)),
    ),
  }));
  const valueOf = (type): fc.Arbitrary<unknown> => {
    if (Array.isArray(type)) return fc.oneof(...type.map(valueOf));
    if (type.items) return fc.array(valueOf(type.items), { maxLength: 3 });
    if (type.values) return fc.dictionary(textOf(AWKWARD), valueOf(type.values), { maxKeys: 3, noNullPrototype: true });
    if (type.fields)
      return fc.record(Object.fromEntries(type.fields.map((field) => [field.name, valueOf(field.type)])));
    const long = fc.integer({ min: -(2 ** 51), max: 2 ** 51 });
    const double = fc.double({ noNaN: true, noDefaultInfinity: true });
    return { int: fc.integer(), long, double, string: textOf(AWKWARD), boolean: fc.boolean(), null: fc.constant(null) }[
      type
    ];
  };
  const files = schema
    .map((v) => recordOf({ v }))
    .chain((row) =>
      fc.tuple(
        fc.constant(row),
        fc.array(valueOf(row), { maxLength: 5 }),
        fc.constantFrom("null", "deflate", "snappy"),
      ),
    );
  const read = (bytes, size) => outcome((sink) => readAvro(inChunks(bytes, size), LIMITS, sink));

  test("what avsc writes is read back", () =>
    fc.assert(
      fc.asyncProperty(files, chunkSize, async ([row, records, codec], size) => {
        const type = Type.forSchema(row as never);
        const seen = await read(avroFile(row, records, codec), size);
        expect(valuesOf(seen).map((value) => type.toString(value))).toEqual(
          records.map((value) => type.toString(value)),
        );
      }),
      { numRuns },
    ));

  test("a damaged file is refused or gives JSON, and never crashes the reader", () =>
    fc.assert(
      fc.asyncProperty(files, edits, async ([row, records, codec], changes) => {
        const seen = await read(edited(avroFile(row, records, codec), changes), 64);
        for (const value of seen ? valuesOf(seen) : []) expect(value).toBeInstanceOf(Object);
      }),
      { numRuns },
    ));
});
