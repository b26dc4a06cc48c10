// CSV in its dialects, and the formats whose lines become cells.
import { expectAgreement, randomFor, RUNS } from "./differential";
import * as make from "./values";

const { anyNumber, fullDouble, money, mostly, numeral, oneOf, smallInteger, word } = make;
const PIECES = [...",;\t|\"' \\\n\r\0.-e1é", '""', "NULL", "Total"];
const plain = oneOf("a", "north", "Süd", "x y");
const withComma =
  (maker: make.Maker): make.Maker =>
  (random) =>
    maker(random).replace(".", ",");
const grouped = (mark: string, point: string): make.Maker =>
  mostly(
    oneOf(`1${mark}234`, `-12${mark}345${mark}678${point}5`, "999", `0${point}25`, "n/a"),
    oneOf(
      `1${mark}23`,
      `12${mark}34${mark}567`,
      `0${mark}123`,
      `1${mark}234${mark}`,
      `+1${mark}234`,
      ` 1${mark}234`,
      "1\u00a0234",
      `1${mark}2345`,
      `1${mark}234${point}`,
    ),
    0.1,
  );

interface Case {
  yaml?: string;
  cells: make.Maker[];
  delimiter?: string;
  quote?: (text: string) => string;
  lineBreak?: string;
  hasHeader?: boolean;
  leastTaken?: number;
}

const MIXED = [
  smallInteger,
  mostly(fullDouble, numeral),
  word,
  oneOf("true", "FALSE", ""),
  numeral,
  mostly(smallInteger, word),
];
const CASES: Record<string, Case> = {
  "inferred types": { cells: MIXED },
  "full-length doubles": { cells: [smallInteger, fullDouble, mostly(fullDouble, anyNumber, 0.2)], lineBreak: "\r\n" },
  "lines that end in CR": { cells: MIXED, lineBreak: "\r" },
  "decimal commas": {
    yaml: `source: { decimal: "," }\ncolumns: { c2: "decimal(12,2)", c3: double }`,
    delimiter: ";",
    cells: [
      withComma(money),
      withComma(fullDouble),
      mostly(withComma(money), numeral),
      mostly(withComma(anyNumber), numeral),
      withComma(numeral),
    ],
  },
  "declared types": {
    yaml: `columns: { c0: int, c1: "decimal(12,2)", c2: { type: string, required: true }, c3: boolean, c4: { type: timestamp, pattern: epoch_s }, c5: { default: 5 }, c6: binary, again: { from: c0, type: string }, c7: { min: 0 } }`,
    cells: [
      mostly(smallInteger, numeral),
      mostly(money, numeral),
      mostly(plain, word),
      oneOf("true", "FALSE", ""),
      mostly(money, numeral),
      oneOf(smallInteger, ""),
      make.base64,
      mostly(oneOf("1", "0", "2.5"), numeral),
    ],
  },
  "cells that hold JSON": {
    yaml: `columns: { c0: json, c1: array<int>, c2: "map<string,string>" }`,
    cells: [
      mostly((random) => make.anything(random), word, 0.1),
      mostly(make.list(smallInteger), oneOf("null", "[1] x", " [2] ")),
      make.object({ a: make.text, "b?": anyNumber }),
    ],
  },
  null_values: {
    yaml: `source: { null_values: [n/a, "-", 'a"b'] }\ncolumns: { c1: { on_null: drop } }`,
    cells: [smallInteger, oneOf(smallInteger, "n/a", "-"), oneOf(word, 'a"b', "n/a ")],
  },
  "thousands with commas": {
    yaml: `source: { thousands: ",", null_values: [n/a] }\ncolumns: { c1: double }`,
    cells: [plain, grouped(",", "."), grouped(",", ".")],
  },
  "thousands with points": {
    yaml: `source: { thousands: ".", null_values: [n/a] }\ncolumns: { c1: "decimal(12,2)" }`,
    delimiter: ";",
    cells: [plain, grouped(".", ",")],
  },
  "thousands with spaces": {
    yaml: `source: { thousands: " ", null_values: [n/a] }\ncolumns: { c1: double }`,
    delimiter: "|",
    cells: [plain, grouped(" ", ".")],
  },
  "single quotes and backslashes": {
    yaml: `source: { quote: "'", escape: backslash }`,
    quote: (text) => `'${text.replace(/['\\]/g, "\\$&")}'`,
    cells: [smallInteger, oneOf(word, "it's"), word],
  },
  "no quotes": {
    yaml: "source: { quote: none }",
    delimiter: "\t",
    quote: (text) => text.replaceAll("\n", ""),
    cells: MIXED,
  },
  "tabs, where quotes may be strays": { delimiter: "\t", cells: MIXED },
  "spaces after the commas": { delimiter: ", ", cells: MIXED },
  "a delimiter of two characters": { yaml: `source: { delimiter: "||" }`, delimiter: "||", cells: MIXED },
  "hive folders and json_in": {
    yaml: "source: { hive_folders: true, json_in: [c1] }",
    cells: [smallInteger, mostly(make.list(smallInteger), word)],
  },
  "hive folders": {
    yaml: "source: { hive_folders: true }\nother_fields: drop\ncolumns: { day: int, c1: {} }",
    cells: MIXED,
  },
  "a log": {
    yaml: `source: { delimiter: " ", null_values: "-", column_names: [c0, c1, c2] }\ncolumns: { c1: "decimal(12,2)" }`,
    delimiter: " ",
    hasHeader: false,
    cells: [oneOf(smallInteger, "-"), money, plain],
  },
  "a dump": {
    yaml: "source: { dialect: postgres, column_names: [c0, c1, c2] }\ncolumns: { c1: boolean }",
    delimiter: "\t",
    hasHeader: false,
    quote: (text) => text,
    cells: [oneOf(smallInteger, "\\N"), oneOf("t", "f"), oneOf(plain, "a\\nb", "")],
  },
  "JSON after a pattern": {
    yaml: `source: { line_pattern: '^(?<n>\\S*) (?<_record>\\{.*)$' }`,
    delimiter: " ",
    hasHeader: false,
    quote: (text) => text,
    cells: [mostly(smallInteger, numeral), make.object({ code: make.quoted(smallInteger) })],
  },
};

test.each(Object.entries(CASES))("the kernel and the walker agree: %s", async (name, settings) => {
  const {
    yaml,
    cells,
    delimiter = ",",
    lineBreak = "\n",
    hasHeader = true,
    quote = (text) => `"${text.replaceAll('"', '""')}"`,
  } = settings;
  const random = randomFor(name);
  const cell = (text: string) =>
    /["'\\\n]/.test(text) || text.includes(delimiter[0]) || random.chance(0.1) ? quote(text) : text;
  const row = (count = cells.length) =>
    cells
      .slice(0, count)
      .map((maker) => cell(maker(random)))
      .join(delimiter);
  const header = cells.map((_, index) => `c${index}`).join(delimiter);
  const odd = oneOf(
    () => make.mutate(row(), random, PIECES),
    () => row(random.below(cells.length)),
    oneOf(header, `Total${delimiter}1`, delimiter.repeat(cells.length - 1)),
  );
  // The dialect is detected from the first rows.
  const rows = Array.from({ length: RUNS * 200 + 300 }, (_, index) =>
    index > 300 && random.chance(0.05) ? odd(random) : row(),
  );
  const bytes = [...(hasHeader ? [header] : []), ...rows].join(lineBreak);
  await expectAgreement({ name: "day=7/a.csv", bytes, yaml }, settings.leastTaken);
});
