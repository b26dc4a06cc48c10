import { encode } from "iconv-lite";
import { converted } from "../support/convert";
import { testLake } from "../support/lake";
import { readText } from "./read-text";

const LOG = 'delimiter: " ", null_values: "-", column_names: [n, time, request, agent, cipher, tls, trace]';
const line = (agent: string, rest = 'AES TLSv1.3 "Root=1"') =>
  `1 [06/Jan/2025:10:00:00 +0000] "GET / HTTP/1.1" "${agent}" ${rest}\n`;

describe("cells between spaces", () => {
  test.each(['10" screen', 'a "b" c', '"quoted"', 'ends"', '"', 'a" "b', 'a" b "c', 'a "b" "c" d', 'a" b ', "[x] y"])(
    "the agent %j stays whole",
    async (agent) => {
      const { rows, dead } = await readText(line("plain") + line(agent) + line("plain"), LOG);
      expect([rows[1], dead]).toEqual([
        ["1", "06/Jan/2025:10:00:00 +0000", "GET / HTTP/1.1", agent, "AES", "TLSv1.3", "Root=1"],
        [],
      ]);
    },
  );

  describe("with quoted_columns", () => {
    const quoting = `${LOG}, quoted_columns: [request, agent, trace]`;

    test.each(['a" b "c', 'a" "b', '10" screen'])("the agent %j stays whole in a file of one line", async (agent) => {
      const { data } = await converted({ a: line(agent) }, `source: { ${quoting} }`);
      expect(data).toMatchObject([{ agent, cipher: "AES", tls: "TLSv1.3", trace: "Root=1" }]);
    });

    test("a line that fits in no way is a dead letter, though it has as many cells as names", async () => {
      const { data, summary } = await converted({ a: line('a" b "c', "AES").repeat(3) }, `source: { ${quoting} }`);
      expect([data, summary.dead]).toEqual([[], 3]);
    });

    test("such a line is a dead letter among lines that fit, too", async () => {
      const content = line("a").repeat(5) + line('a" b "c', "AES") + line("b", "- - -");
      const { data, dead } = await converted({ a: content }, `source: { ${quoting} }`);
      expect([data.map(({ agent }) => agent).join(""), dead]).toMatchObject(["aaaaab", [{ line: 6 }]]);
    });

    test("older and newer versions still load", async () => {
      const { data } = await converted(
        { a: line("a", "AES"), b: line("b", '- - "-" "new"') },
        `source: { ${quoting} }`,
      );
      expect(data.map(({ agent }) => agent).sort()).toEqual(["a", "b"]);
    });
  });

  test("older versions lack the last cells, and newer ones have more", async () => {
    const content = line("a", "-") + line("b") + line("c", '- - "-" new') + line("d");
    const { data, summary } = await converted({ a: content }, `source: { ${LOG} }`);
    expect(data.map(({ trace, column_8: added }) => [trace, added])).toEqual([
      [null, null],
      ["Root=1", null],
      [null, "new"],
      ["Root=1", null],
    ]);
    expect(summary.warnings.at(-1).message).toMatch(/line 3.*column_8.*source\.column_names/);
  });

  test("a quote that never closes costs its line alone", async () => {
    const { records, dead } = await readText(`${line("a")}2 [t] "GET /cut\n${line("b")}`, LOG);
    expect([records, dead]).toMatchObject([[{ line: 1 }, { line: 3 }], [{ line: 2, raw: '2 [t] "GET /cut' }]]);
  });

  test("under a header, a long row and the header again are dead letters", async () => {
    const { objects, dead } = await readText("a b\n[1] [x y]\n1 2 3\na b\n[::1]:80 -\n", 'delimiter: " "');
    expect([objects, dead.length]).toEqual([
      [
        { a: "[1]", b: "x y" },
        { a: "[::1]:80", b: "-" },
      ],
      2,
    ]);
  });

  test("a table whose quoted cells span lines is still CSV", async () => {
    expect((await readText('a b\n1 "x\ny"\n', 'delimiter: " "')).rows).toEqual([["1", "x\ny"]]);
  });
});

test("a W3C log may change its fields, and has other lines that are no records", async () => {
  const content =
    '#Software: IIS\r\n#Fields: n uri\r\n1 /a\r\n\r\n\ufeff#Fields: agent n\r\n"a ""b"" c" 2\r\n- 3\r\n4\r\n';
  const { rows, dead } = await converted({ "a.log": content });
  expect([rows, dead]).toMatchObject([
    [
      { n: 1, uri: "/a", _source_line: 3 },
      { n: 2, agent: 'a "b" c' },
      { n: 3, agent: null, _source_line: 7 },
    ],
    [{ line: 8 }],
  ]);
});

test("Zeek's types, escapes and empty fields", async () => {
  const head =
    "#separator \\x09\n#set_separator\t,\n#fields\ts\tn\tok\tttls\n#types\tstring\tcount\tbool\tvector[interval]\n";
  const { data, summary } = await converted({
    a: `${head}12\t1\tT\t1.5,-\n(empty)\t-\tF\t(empty)\na\\x09\\xc3\\xa9\t3\t-\t-\n\\xff\t4\tT\t-\n7\t5\tF\t-\n`,
  });
  expect([summary.rescued, data.map(Object.values)]).toEqual([
    0,
    [
      ["12", 1, true, [1.5, null]],
      ["", null, false, []],
      ["a\té", 3, null, null],
      ["\\xff", 4, true, null],
      ["7", 5, false, null],
    ],
  ]);
});

describe("line_pattern", () => {
  const PREFIXED = String.raw`source: { line_pattern: '^(?P<pid>\d+) (?:(?<_record>\{.*)|(?<text>.*))$' }`;

  test("groups are typed as cells, and the fields of _record as JSON", async () => {
    const content = `${'1 {"code":"12","n":1}\n'.repeat(50)}2 {}\n3 words\n4 {"cut":\n5 {"n":b"AA=="}\n6 {"n":2} x\nnone\n`;
    const { data, dead } = await converted({ a: content }, PREFIXED);
    expect(data.slice(49)).toEqual([
      { pid: 1, code: "12", n: 1, text: null },
      { pid: 2, code: null, n: null, text: null },
      { pid: 3, code: null, n: null, text: "words" },
    ]);
    expect(dead.map(({ raw }) => raw)).toEqual(['4 {"cut":', '5 {"n":b"AA=="}', '6 {"n":2} x', "none"]);
  });

  test("a line on which it backtracks without end is a dead letter", async () => {
    const { rows, dead } = await readText(
      `a b\n${"a".repeat(60)}!\nc\n`,
      String.raw`line_pattern: '^(?<words>(\w+ ?)+)$'`,
    );
    expect([rows, dead]).toMatchObject([[["a b"], ["c"]], [{ line: 2, reason: "limit" }]]);
  });

  test.each([
    ["line_pattern: '(\\d+)'", /needs a named group/],
    ["line_pattern: '(?<a>'", /not a regular expression/],
    ["line_pattern: '(?<a>.)', delimiter: x", /can't go with line_pattern/],
    ["parent_fields: [a]", /needs records_at/],
  ])("%s is a mistake in the config", async (source, message) => {
    await expect(readText("", source)).rejects.toThrow(message);
  });
});

test.each([LOG, "line_pattern: '^(?<n>\\d+) '", "dialect: postgres, column_names: [n]"])(
  "under %s, a line past the limit and one with a bad byte are a dead letter each",
  async (source) => {
    const content = Buffer.from(`1 é\n2 ${"x".repeat(3000)}\n3 y\n4 \0\n5 z`);
    content[content.indexOf(0)] = 0xff;
    const { records, dead } = await readText(content, `${source}, encoding: utf-8`, {
      more: "limits: { record_mb: 0.001 }",
      chunkBytes: 100,
    });
    expect([records, dead]).toMatchObject([
      [{ line: 1 }, { line: 3 }, { line: 5 }],
      [
        { line: 2, reason: "limit" },
        { line: 4, reason: "malformed" },
      ],
    ]);
  },
);

test.each([
  ['delimiter: " ", column_names: [n, s]', "utf8", '1 "é"\n2 "ha', 'lf"\n3 x\n'],
  ["line_pattern: '^(?<n>\\d) (?<s>.*)'", "utf16le", "\ufeff1 é\r\n2 ha", "lf\r\n3 x\r\n"],
  ["dialect: mysql, column_names: [n, s]", "cp1252", "1\té\n2\thalf\\", "\n\n3\tx\n"],
  ["", "utf8", "#Fields: n s\n1 é\n2 ha", "lf\n#Fields: s n\nx 3\n"],
  ["column_names: [n, s]", "utf8", '[1,"é"]\n[2,"ha', 'lf"]\n[3,"x"]\n'],
  [
    "records_at: r, parent_fields: [s]",
    "utf8",
    '{"s":"é","r":[{"n":1}]}{"r":[{"n":2}],',
    '"s":"half"}{"r":[{"n":3}],"s":"x"}',
  ],
  ["format: mongodb-json, json_in: [z]", "utf8", '{"n":1,"s":"é"}\n{"n":2,"s":"ha', 'lf"}\n{"n":3,"s":"x"}'],
])(
  "under { %s }, a file that was cut and has grown loads once, and replays the same",
  async (source, encoding, first, more) => {
    const lake = await testLake("", source);
    const worker = await lake.worker();
    for (const text of [first, first + more, first]) await lake.load({ a: encode(text, encoding) }, worker);
    const loaded = async () => (await lake.rows()).map(({ n, s, _source_file_id: id }) => [n, s.trim(), id]);
    const expected = [
      [1, "é", 1],
      [2, "half", 2],
      [3, "x", 2],
    ];
    expect([await loaded(), lake.deadLetters()]).toEqual([expected, []]);
    expect([(await lake.cli("replay", "d")).status, await loaded()]).toEqual([0, expected]);
  },
);
