import { statSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { Engine } from "../../lib/duckdb/engine";
import { converted } from "../support/convert";
import { ndjson, tempFolder } from "../support/files";
import { parquetFooter } from "../support/output";

const rescuedOf = (rows) => rows.map((row) => row._rescued);

describe("names", () => {
  test.each([
    ["case, space and dash are one field", [{ "My Key": 1 }, { "my-key": 2 }], [{ my_key: 1 }, { my_key: 2 }]],
    [
      "other punctuation is not",
      [{ "C++": 1 }, { "C#": 2 }],
      [
        { c_: 1, c__2: null },
        { c_: null, c__2: 2 },
      ],
    ],
    [
      "keys that have met stay apart, even before",
      [{ E: 1 }, { e: 2, E: 3 }],
      [
        { e: 1, e_2: null },
        { e: 3, e_2: 2 },
      ],
    ],
    ["keys meet inside lists too", [{ L: [{ p: 1, P: "x" }] }], [{ l: [{ p: 1, p_2: "x" }] }]],
    ["the empty key, and any script", [{ "": 1, Größe: 2, नाम: 3 }], [{ _: 1, größe: 2, नाम: 3 }]],
    ["lineage has first claim", [{ _rescued: 1, _source_line: "x" }], [{ _rescued_2: 1, _source_line_2: "x" }]],
    ["a field without a value takes no name", [{ "a.b": null, "a:b": 1 }], [{ a_b: 1 }]],
    [
      "names that mean something to JavaScript or DuckDB",
      ['{"constructor":1,"json":2,"filename":3}'],
      [{ constructor: 1, json: 2, filename: 3 }],
    ],
  ])("%s", async (_, records, expected) => expect((await converted(ndjson(...records))).data).toEqual(expected));

  test("the mapping holds across batches", async () => {
    const { data } = await converted(
      { 1: ndjson({ e: 1 }), 2: ndjson({ E: "x", e: 2 }), 3: ndjson({ E: "y" }) },
      "batch: { files: 1 }",
    );
    expect(data).toEqual([{ e: 1 }, { e: 2, e_2: "x" }, { e: null, e_2: "y" }]);
  });

  test("a declared column takes its exact key, and the twin gets another name", async () => {
    const { data } = await converted(
      ndjson({ mode: "a", MODE: "b" }, { Mode: "c" }, { mode: "d" }),
      "columns: { mode: { from: MODE } }",
    );
    expect(data).toEqual([
      { mode: "b", mode_2: "a" },
      { mode: "c", mode_2: null },
      { mode: null, mode_2: "d" },
    ]);
  });

  test("a repeated key keeps its last value and rescues the others", async () => {
    const { data, rows } = await converted(
      '{"k":"x","o":{"a/~":1,"a/~":2},"k":5,"d":1,"d":2}',
      "columns: { d: { type: int } }",
    );
    expect(data).toEqual([{ d: 2, k: 5, o: { a_: 2 } }]);
    expect(JSON.parse(rows[0]._rescued)).toEqual([
      { path: "/k", value: "x" },
      { path: "/o/a~1~0", value: 1 },
      { path: "/d", value: 1 },
    ]);
  });
});

describe("types", () => {
  const column = async (...values: string[]) => {
    const { data, rows } = await converted(ndjson(...values.map((value) => `{"v":${value}}`)));
    return data.map((row, index) => (rows[index]._rescued ? `rescued ${rows[index]._rescued.slice(22, -2)}` : row.v));
  };

  test.each([
    [
      ["1", "2.5"],
      [1, 2.5],
    ],
    [
      ["1", "2", "true"],
      [1, 2, "rescued true"],
    ],
    [
      ["1.50", '"a"'],
      ["1.50", "a"],
    ],
    [
      ["1", "true"],
      ["1", "true"],
    ],
    [
      ['"a"', '"b"', '{ "x": [1.0, "a b"] }', "[]"],
      ["a", "b", '{"x":[1.0,"a b"]}', "[]"],
    ],
    [
      ["9223372036854775807", "9223372036854775808"],
      [9223372036854775807n, "rescued 9223372036854775808"],
    ],
    [
      ["0.5", "9007199254740993", "9007199254740992", "-0"],
      [0.5, "rescued 9007199254740993", 9007199254740992, -0],
    ],
    [
      ["0.5", "1e400", "1e-400", "0e999"],
      [0.5, "rescued 1e400", "rescued 1e-400", 0],
    ],
    [
      ["0.10000000000000000555", "0.12345678901234567890"],
      [0.1, "rescued 0.12345678901234567890"],
    ],
    [
      ["NaN", "-Infinity"],
      [NaN, -Infinity],
    ],
    [
      ['"2025-01-01"', '"12"'],
      ["2025-01-01", "12"],
    ],
    [
      ["[]", "[[],[null,1]]", "null"],
      [[], [[], [null, 1]], null],
    ],
    [
      ["{}", "[]", "1"],
      ["rescued {}", "rescued []", 1],
    ],
    [
      ["null", "{}", '{"a":null}', "[[]]"],
      [undefined, undefined, undefined, undefined],
    ],
  ])("%j", async (values, expected) => expect(await column(...values)).toEqual(expected));

  test("a later batch converts what is exact, and rescues the rest as valid JSON", async () => {
    const input = { 1: ndjson({ l: [{ n: 1 }] }), 2: '{"l":[{"n":3.0},{"n":2.5},7,{"n":NaN},{"n":"4"}]}' };
    const { data, rows, summary } = await converted(input, "batch: { files: 1 }");
    expect(data[1].l).toEqual([{ n: 3 }, { n: null }, null, { n: null }, { n: null }]);
    expect(JSON.parse(rows[1]._rescued).map(({ path, value }) => [path, value])).toEqual([
      ["/l/1/n", 2.5],
      ["/l/2", 7],
      ["/l/3/n", "NaN"],
      ["/l/4/n", "4"],
    ]);
    expect(summary.findings).toEqual({ "l.n": 1, l: 1 });
  });

  test("records and files that don't load decide no type", async () => {
    const cut = gzipSync(ndjson(...Array.from({ length: 50_000 }, (_, n) => ({ v: `${n}`, cut: 1 }))));
    const input = {
      a: ndjson({ id: 1, v: 1 }, { v: "x", dead: 1 }, { v: "y" }, '{"id":2,"v":"z","broken":'),
      b: cut.subarray(0, -99),
    };
    expect((await converted(input, "columns: { id: { required: true } }")).data).toEqual([{ id: 1, v: 1 }]);
    const { data, summary } = await converted({ a: ndjson({ v: 1 }), b: cut.subarray(0, -99) });
    expect([data, summary.quarantined]).toEqual([[{ v: 1 }], 1]);
  });
});

describe("limits", () => {
  test("fields past the column limit are rescued", async () => {
    const { data, rows } = await converted(
      ndjson({ a: 1, o: { b: 2, c: 3 }, d: [4], e: null }),
      "limits: { columns: 2 }",
    );
    expect(data).toEqual([{ a: 1, o: { b: 2 } }]);
    expect(rescuedOf(rows)).toEqual(['[{"path":"/o/c","value":3},{"path":"/d","value":[4]}]']);
  });

  test("ids used as keys lose nothing", async () => {
    const records = Array.from({ length: 3000 }, (_, n) => ({ by: { [`id${n}`]: n } }));
    const { summary, rows } = await converted(ndjson(...records), "limits: { columns: 10 }");
    expect(summary.rescued).toBe(2991);
    expect(rows.at(-1)._rescued).toBe('[{"path":"/by/id2999","value":2999}]');
  });

  test.each([
    ['{"a":', "}"],
    ["[", "]"],
  ])("nesting with %s loads up to the limit", async (open, close) => {
    const nested = (depth) => `{"a":${open.repeat(depth - 1)}1${close.repeat(depth - 1)}}`;
    const { data, dead } = await converted(ndjson(nested(128), nested(129)));
    expect(data).toEqual([JSON.parse(nested(128))]);
    expect(dead.map(({ reason }) => reason)).toEqual(["limit"]);
  });

  test("a record just under the size limit loads, and a longer one is cut short", async () => {
    const { data, dead } = await converted(
      ndjson({ s: "é".repeat(8 * 2 ** 20 - 8) }, { s: `x${"é".repeat(8 * 2 ** 20)}` }),
    );
    expect(data[0].s).toHaveLength(8 * 2 ** 20 - 8);
    expect(dead).toMatchObject([{ reason: "limit", line: 2, raw: expect.stringMatching(/^\{"s":"xé{2000,2100}$/) }]);
  });

  test("a file with too many partitions is quarantined alone", async () => {
    const input = { a: ndjson({ p: 1 }, { p: 2 }, { p: 3 }), b: ndjson({ p: 1 }, { p: 4 }) };
    const { files, summary } = await converted(
      input,
      "destination: { partition_by: [p] }\nlimits: { partitions_per_file: 2 }",
    );
    expect(files.map((name) => name.split("/")[0])).toEqual(["p=1", "p=4"]);
    expect(summary).toMatchObject({ rows: 2, problems: [{ message: expect.stringContaining("partitions_per_file") }] });
  });
});

describe("output", () => {
  test("partition values are escaped, and one that can't be a folder is a dead letter", async () => {
    const values = ["../a", "it's 100%", "", null, "__HIVE_DEFAULT_PARTITION__", "é +", "x".repeat(254), { o: 1 }];
    const { files, dead } = await converted(
      ndjson(...values.map((p) => ({ p }))),
      "destination: { partition_by: [p] }",
    );
    const folders = ["%5F_HIVE_DEFAULT_PARTITION__", "..%2Fa", "__HIVE_DEFAULT_PARTITION__", "it%27s 100%25", "é +"];
    expect(files.map((name) => name.split("/")[0])).toEqual(folders.map((value) => `p=${value}`));
    expect(dead.map(({ line, reason }) => [line, reason])).toEqual([
      [7, "limit"],
      [8, "type"],
    ]);
  });

  test("lineage, and timestamps as UTC microseconds", async () => {
    const { rows, out, files } = await converted({ "x/a.json": '\noops\n{\n"n":1\n}\n{}' });
    expect(rows).toMatchObject([
      {
        _source_file: expect.stringMatching(/^\/.*\/in\/x\/a\.json$/),
        _source_file_id: 1,
        _source_record: 2,
        _source_line: 3,
      },
      { n: null, _source_record: 3, _source_line: 6 },
    ]);
    expect(Date.now() - Date.parse(rows[0]._processing_timestamp)).toBeLessThan(600_000);
    const column = parquetFooter(join(out, files[0])).schema.find(({ name }) => name === "_processing_timestamp");
    expect(column.logical_type).toEqual({ type: "TIMESTAMP", isAdjustedToUTC: true, unit: "MICROS" });
  });

  test("files come near file_mb, whatever the number of inputs", async () => {
    const part = (file) =>
      ndjson(...Array.from({ length: 1000 }, (_, n) => ({ s: Math.sin(file * 1000 + n).toFixed(40) })));
    const input = Object.fromEntries(Array.from({ length: 100 }, (_, file) => [`${file}.json`, part(file)]));
    expect((await converted(input)).files).toHaveLength(1);
    const { out, files } = await converted(input, "destination: { file_mb: 1 }");
    const sizes = files.map((name) => statSync(join(out, name)).size / 2 ** 20).sort((a, b) => b - a);
    expect(sizes.length).toBeGreaterThan(2);
    for (const size of sizes.slice(0, -2)) expect(Math.abs(size - 1)).toBeLessThan(0.5);
  });

  test.each([
    ["text after its end", Buffer.concat([gzipSync("{}\n"), Buffer.from("{}\n")])],
    ["a member after padding", Buffer.concat([gzipSync("{}\n"), Buffer.alloc(9), gzipSync("{}\n")])],
    ["a wrong checksum", gzipSync("{}\n").fill(1, 15, 17)],
  ])("a gzip with %s is quarantined", async (_, bytes) => {
    const { summary } = await converted({ a: bytes, b: Buffer.concat([gzipSync("{}\n"), Buffer.alloc(9)]) });
    expect(summary).toMatchObject({
      rows: 1,
      problems: [{ message: expect.stringContaining("gzip data is damaged") }],
    });
  });
});

test.each([
  ["at the top", (object) => object],
  ["in a struct", (object) => ({ object })],
])("as many columns as are allowed load, %s", async (_, place) => {
  const record = place(Object.fromEntries(Array.from({ length: 2000 }, (_, n) => [`f${n}`, n % 2 ? `${n}` : n])));
  expect((await converted(ndjson(record))).data).toEqual([record]);
});

test("nested names are such as Athena reads, whether keys, a declared type or SQL give them", async () => {
  const yaml = `columns:
  d: { type: "struct<m²:int,m2:int>" }
  c: { sql: "{'A b': s.\\"m²\\", 'É': [(1, 2)], 'none': CASE WHEN false THEN {'x y': 1} END}" }`;
  const { data } = await converted(
    ndjson({ "m²": 1, s: { "m²": 2, m2: 3, İ: [{ "e\u0301": 4 }] }, d: { "m²": 5, m2: 6 } }),
    yaml,
  );
  expect(data).toEqual([
    {
      "m²": 1,
      s: { m2: 2, m2_2: 3, i: [{ é: 4 }] },
      d: { m2_2: 5, m2: 6 },
      c: { a_b: 2, é: [{ _1: 1, _2: 2 }], none: null },
    },
  ]);
});

test("each row names its own file, where partitions take rows from some files only", async () => {
  const names = [
    "a'1.json",
    'b"2.json',
    "c\\3.json",
    "d é.json",
    ...Array.from({ length: 20 }, (_, n) => `e${n + 10}`),
  ];
  const long = "x".repeat(100_000);
  const files = names.map((name, n) => [
    name,
    ndjson({ name, long, p: n % 2 }, { name, long, p: n % 22 === 1 ? 2 : 3 }),
  ]);
  const { rows } = await converted(Object.fromEntries(files), "destination: { partition_by: [p] }");
  expect(rows).toHaveLength(48);
  for (const row of rows) expect(row._source_file.split("/").at(-1)).toBe(row.name);
});

test("a file of a few megabytes keeps its order, in one row group", async () => {
  const records = Array.from({ length: 20_000 }, (_, n) => ({ n, text: "x".repeat(200) }));
  const { out, files } = await converted(records.map((record) => JSON.stringify(record)).join("\n"));
  const engine = await Engine.open({ scratch: tempFolder() });
  const moved = `FROM read_parquet('${join(out, files[0])}', file_row_number = true) WHERE n <> file_row_number`;
  expect(await engine.rows(moved).finally(() => engine.close())).toEqual([]);
  expect(parquetFooter(join(out, files[0])).row_groups).toHaveLength(1);
});
