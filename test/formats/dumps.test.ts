import { chmodSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { converted } from "../support/convert";
import { tempFolder } from "../support/files";
import { adminUrl, sql } from "../support/postgres";
import { readText } from "./read-text";

const NOTES = [
  "plain",
  "a\tb",
  "two\r\nlines",
  "C:\\new",
  "\\N",
  "",
  null,
  '"open',
  "a,b",
  "\\.",
  "\b\f\v\x01\x1f",
  " é😀 ",
  "NULL",
];

test.each([
  ["", "column_names: [id, note, ok, data, at]"],
  ["(HEADER, DELIMITER '|')", 'delimiter: "|"'],
  ["(FORMAT csv, HEADER)", `quote: '"', header_line: 1`],
])("what Postgres writes with COPY %s keeps every value", async (options, source) => {
  const folder = tempFolder();
  chmodSync(folder, 0o777);
  const select = `SELECT id, note, id % 2 = 0 AS ok, '\\x00ff5c'::bytea AS data, '2025-01-06 11:00:00.5+01'::timestamptz AS at
    FROM json_array_elements_text($$${JSON.stringify(NOTES)}$$) WITH ORDINALITY AS notes (note, id)`;
  await sql(adminUrl(), `COPY (${select}) TO '${join(folder, "t")}' ${options}`);
  const yaml = `source: { dialect: postgres, ${source} }\ncolumns: { ok: { type: boolean }, data: { type: binary }, at: { type: timestamp } }`;
  const { data } = await converted({ t: readFileSync(join(folder, "t")) }, yaml);
  const shared = { data: Buffer.from([0, 255, 92]), at: "2025-01-06T10:00:00.500000Z" };
  expect(data).toEqual(NOTES.map((note, n) => ({ id: n + 1, note, ok: n % 2 === 1, ...shared })));
});

test.each<[string, string, (string | null)[]]>([
  ["postgres", "1\t\\101\\x41\\q\\303\\251\n2\tb\r\n\\.\n", ["AAqé", "b"]],
  ["mysql", "1\ta\rb\\0\n2\tends\r\n3\t\\\n\n4\t\\N\n", ["a\rb\0", "ends\r", "\n", null]],
  ["mysql", "1\ttwo\nlines\r\n2\ta\\\r\r\n", ["two\nlines", "a\r"]],
  [`mysql, delimiter: ",", quote: '"'`, '1,"a\\"b,"\n2,NULL\n3,"NULL"\n4,""\n', ['a"b,', null, "NULL", ""]],
  ["redshift", "1|a\\|b\\\\\n2|C:\\tmp\n3|\n4|\\\r\\\n\n", ["a|b\\", "C:\\tmp", null, "\r\n"]],
  ["redshift, null_values: '\\N'", "1|\n2|\\N\n3|\\\\N\n", ["", null, "\\N"]],
  [`redshift, quote: '"'`, '"1"|"a|\\"b"\n"2"|""\n', ['a|"b', null]],
])("%s reads %j", async (dialect, content, notes) => {
  const { rows, dead } = await readText(content, `dialect: ${dialect}, column_names: [id, note]`);
  expect([rows.map(([, note]) => note), dead]).toEqual([notes, []]);
});

test("MySQL's binary values and bits are bytes", async () => {
  const yaml =
    "source: { dialect: mysql, column_names: [data, ok] }\ncolumns: { data: { type: binary }, ok: { type: boolean } }";
  const { data } = await converted({ t: Buffer.from("\xff\\0\\\t\t\x01\n\t\\0\n", "latin1") }, yaml);
  expect(data).toEqual([
    { data: Buffer.from([255, 0, 9]), ok: true },
    { data: Buffer.alloc(0), ok: false },
  ]);
});

test("in a table of one column an empty line is a value, and in others a short row is a dead letter", async () => {
  expect((await readText("a\n\n\\N\n", "dialect: postgres, column_names: [s]")).rows).toEqual([["a"], [""], [null]]);
  const { records, dead } = await readText("1\ta\\\nb\n\n2\n\\N\t\\N\n", "dialect: mysql, column_names: [n, s]");
  expect([records, dead]).toMatchObject([[{ line: 1 }, { line: 5 }], [{ line: 4 }]]);
});

test("a dump's first row is not taken for a header", async () => {
  await expect(readText("1\ta\n2\tb\n", "dialect: postgres")).rejects.toThrow(/set source\.column_names/);
});
