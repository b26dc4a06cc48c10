import fc from "fast-check";
import { FileError } from "../../lib/errors";
import { PlainCells } from "../../lib/formats/lines/plain-cells";
import { PatternLines } from "../../lib/formats/lines/pattern";
import { converted } from "../support/convert";
import { readText } from "./read-text";

const runs = { numRuns: 5 * Number(process.env.TEST_RUNS ?? 8) };
const textOf = (pieces: string[], maxLength: number) =>
  fc.array(fc.constantFrom(...pieces), { maxLength, size: "max" }).map((some) => some.join(""));
const ODD = [
  " ",
  "\t",
  "|",
  ",",
  '"',
  '""',
  "\\",
  "\\N",
  "-",
  "[",
  "]",
  "\n",
  "\r",
  "\r\n",
  "#",
  "\x1f",
  "\ufeff",
  "é",
  "😀",
  "(empty)",
];
const cell = fc.oneof(
  { weight: 8, arbitrary: fc.constantFrom("a", "12", "t", "F", "-", "\\N", "", '"x y"', '"-"', '""', "[b c]", "[d]") },
  textOf([...ODD, "a"], 3),
);
const linesOf = (delimiter: string) =>
  fc
    .array(fc.tuple(cell, cell, cell, fc.constantFrom("\n", "\n", "\r\n")), { maxLength: 20, size: "max" })
    .map((rows) => rows.map(([a, b, c, end]) => [a, b, c].join(delimiter) + end).join(""));
const jsonPieces = [
  '{"r":[',
  "]}",
  '],"p":2}',
  '{"a":1}',
  '{"a":"{\\"b\\":1}"}',
  '{"a":{"$date":1}}',
  '{"a":{"$binary":null}}',
  "[1,2]",
  "[",
  "]",
  ",",
  "\n",
  '"',
  "{",
  "1",
];

const NAMES = "column_names: [a, b, c]";
const SYNTAXES: [source: string, header: string, body: fc.Arbitrary<string>][] = [
  [`delimiter: " ", null_values: "-", ${NAMES}`, 'a "b" c\n'.repeat(50), linesOf(" ")],
  [`delimiter: " ", escape: backslash, header_line: 1`, `a b c\n${"[x y] 1 2\n".repeat(50)}`, linesOf(" ")],
  ["", "#Fields: a b c\n", linesOf(" ")],
  ["", "#separator \\x09\n#fields\ta\tb\tc\n#types\tstring\tbool\tset[string]\n", linesOf("\t")],
  [`dialect: postgres, ${NAMES}`, "", linesOf("\t")],
  [`dialect: postgres, quote: '"', ${NAMES}`, "", linesOf(",")],
  [`dialect: mysql, quote: '"', ${NAMES}`, "", linesOf("\t")],
  [`dialect: redshift, quote: '"', ${NAMES}`, "", linesOf("|")],
  [`null_values: "-", line_pattern: '^(?<a>[^ ]*) (?<b>.)(?<c>.*)$'`, "", linesOf(" ")],
  [`line_pattern: '^(?<a>\\d*)(?<_record>.*)$'`, "", textOf(jsonPieces, 30)],
  ["format: json, records_at: r, parent_fields: [p], json_in: [a]", "", textOf(jsonPieces, 30)],
  ["format: mongodb-json", "", textOf(jsonPieces, 30)],
  [`format: json, ${NAMES}`, "[1,2]\n", textOf(jsonPieces, 30)],
];

/** Makes every line go the long way. */
function withoutRuns<T>(work: () => Promise<T>) {
  const { copyRun } = PatternLines.prototype;
  const spies = [
    jest.spyOn(PlainCells.prototype, "copyRun").mockImplementation(() => {}),
    jest.spyOn(PatternLines.prototype, "copyRun").mockImplementation(function (this: PatternLines, window, run) {
      copyRun.call(this, window, { ...run, ends: [] });
    }),
  ];
  return work().finally(() => spies.forEach((spy) => spy.mockRestore()));
}

test.each(SYNTAXES)(
  "under { %s } %j, neither the chunks nor the short way change what is read",
  async (source, header, body) => {
    // Readers look at a file's first 256 kB all at once, so only what follows those comes in chunks.
    const filler = `${source.includes("dialect") ? "x" : " "}`.repeat(2 ** 18) + "\n";
    const read = (content: string, chunkBytes?: number) =>
      readText(content, `encoding: utf-8, ${source}`.replace(/, $/, ""), { chunkBytes }).then(
        ({ records, dead, ends }) => ({ records, dead, ends }),
        (error) => expect(error).toBeInstanceOf(FileError),
      );
    const alike = fc.asyncProperty(body, async (text) => {
      expect(await read(header + text)).toEqual(await withoutRuns(() => read(header + text)));
    });
    await fc.assert(alike, runs);
    const padded = header + filler + fc.sample(body, runs.numRuns).join("\n");
    for (const chunkBytes of [61, 1000]) expect(await read(padded, chunkBytes)).toEqual(await read(padded, 2 ** 20));
  },
);

const DUMPS: [string, string, (value: string | null) => string][] = [
  ["postgres", "\t", (value) => value?.replace(/[\\\t\n\r]/g, (one) => JSON.stringify(one).slice(1, -1)) ?? "\\N"],
  [`postgres, quote: '"'`, ",", (value) => (value === null ? "" : `"${value.replaceAll('"', '""')}"`)],
  ["mysql", "\t", (value) => value?.replace(/[\\\t\n]/g, "\\$&") ?? "\\N"],
  [
    `mysql, quote: '"', delimiter: ","`,
    ",",
    (value) => (value === null ? "\\N" : `"${value.replace(/[\\"\n]/g, "\\$&")}"`),
  ],
  ["redshift, null_values: '\\N'", "|", (value) => value?.replace(/[\\|\n\r]/g, "\\$&") ?? "\\N"],
];

test.each(DUMPS)(
  "any value comes back from a dump of %s, through the kernel too",
  async (dialect, delimiter, written) => {
    const value = fc.option(fc.oneof(fc.constant("plain"), textOf([...ODD, "a"], 4)));
    const rows = fc.sample(fc.tuple(value, value), runs.numRuns * 20);
    const content = rows.map((row, n) => `${[n, ...row.map(written)].join(delimiter)}\n`).join("");
    const yaml = `source: { dialect: ${dialect}, column_names: [n, a, b] }\ncolumns: { a: { type: string }, b: { type: string } }`;
    expect((await converted({ t: content }, yaml)).data).toEqual(rows.map(([a, b], n) => ({ n, a, b })));
  },
);
