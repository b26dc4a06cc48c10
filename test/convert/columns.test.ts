import { join } from "node:path";
import { converted } from "../support/convert";
import { ndjson, tempFolder, writeFiles } from "../support/files";

const errorsOf = (dead) => dead.map(({ line, reason, errors }) => [line, reason, ...errors.map(({ field }) => field)]);

/** Which of the values pass a column's settings. A record of its own keeps the file from being all dead. */
async function passing(settings: string, ...values: unknown[]) {
  const { dead } = await converted(ndjson(...values.map((v) => ({ v })), {}), `columns:\n  v: { ${settings} }`);
  return values.filter((_, index) => !dead.some(({ line }) => line === index + 1));
}

describe("declared types", () => {
  test("nested types convert at every depth, and a struct's other keys are rescued", async () => {
    const yaml = `columns:
      s: { type: "struct<My Id:int, at:timestamp, b:binary, tags:array<string>>" }
      m: { type: "map<string,decimal(5,2)>" }
      bs: { type: "map<string,array<binary>>" }
      j: { type: json }`;
    const record =
      '{"s":{"my-id":"7","at":"2025-01-01T01:00:00+01:00","b":"AAE=","tags":[1,{"a":2}],"more":1},"m":{"A":1,"a":"2.5","A":3},"bs":{"k":["/w=="]},"j":{"x": "y"}}';
    const { data, rows } = await converted(ndjson(record, { j: "text" }), yaml);
    expect(data).toEqual([
      {
        s: { my_id: 7, at: "2025-01-01T00:00:00.000000Z", b: Buffer.from([0, 1]), tags: ["1", '{"a":2}'] },
        m: { a: 2.5, A: 3 },
        bs: { k: [Buffer.from([255])] },
        j: '{"x":"y"}',
      },
      { s: null, m: null, bs: null, j: '"text"' },
    ]);
    expect(JSON.parse(rows[0]._rescued)).toEqual([
      { path: "/s/more", value: 1 },
      { path: "/m/A", value: 1 },
    ]);
  });

  test("a dead letter has every error, with the digits as written", async () => {
    const yaml = "columns:\n  a: { type: int }\n  b: { required: true }\n  c: { type: array<boolean> }";
    const { dead } = await converted(ndjson('{"a":1.5,"b":" ","c":[true,"x"]}', { b: 1 }), yaml);
    expect(dead).toEqual([
      {
        source_file: expect.stringMatching(/a\.json$/),
        file_id: 1,
        line: 1,
        reason: "type",
        errors: [
          { field: "a", value: 1.5, message: "does not fit int exactly" },
          { field: "b", value: " ", message: "is required, but is missing or blank" },
          { field: "c", value: "x", message: "is not true or false" },
        ],
        raw: '{"a":1.5,"b":" ","c":[true,"x"]}',
      },
    ]);
  });

  test("a nested field is found whatever becomes of its parent", async () => {
    const input = ndjson({ m: { "A.b": { Id: 1 } } }, { m: "x" }, { m: "y" });
    const yaml = "columns:\n  id: { from: [m, a.b, id] }\n";
    expect((await converted(input, yaml)).data[0]).toEqual({ id: 1, m: '{"A.b":{"Id":1}}' });
    expect((await converted(input, `${yaml}other_fields: drop`)).data[0]).toEqual({ id: 1 });
    expect((await converted(input, `${yaml}drop: [m]`)).data[0]).toEqual({ id: 1 });
  });

  test("two columns can take one field, or two keys that differ in case", async () => {
    const yaml = "columns:\n  a: { from: e, type: string }\n  b: { from: e, type: int }\n  c: { from: E }";
    expect((await converted(ndjson({ e: 1, E: 2 }, { E: 3 }), yaml)).data).toEqual([
      { a: "1", b: 1, c: 2 },
      { a: null, b: null, c: 3 },
    ]);
  });

  test("year, month and day have first claim on their names", async () => {
    const { data, files } = await converted(
      ndjson({ at: "2025-01-06T00:30:00+01:00", day: "Mon" }),
      "destination: { date_from: at, partition_by: [year, month] }",
    );
    expect(files).toEqual(["year=2025/month=1/part-00000.parquet"]);
    expect(data).toEqual([{ at: "2025-01-05T23:30:00.000000Z", year: "2025", month: "1", day: 5, day_2: "Mon" }]);
  });
});

describe.each([
  ["in the scanner", (settings) => settings],
  ["in SQL", (settings) => `${settings}, sql: v`],
])("column rules %s", (_, where) => {
  const year = new Date().getUTCFullYear();
  test.each([
    ["type: int, min: 2, max: 3", [2, 3], [1, 4]],
    ["type: double, gt: 0, lt: 1", [0.5], [0, 1]],
    ["type: bigint, max: 9007199254740992", ["9007199254740992"], ["9007199254740993"]],
    ["type: double, multiple_of: 0.1", [0.3, 0, -7], [0.35]],
    ["type: int, max: current_year", [year], [year + 1]],
    [
      "type: date, min: 2020-01-02, max: current_year",
      ["2020-01-02", `${year}-12-31`],
      ["2020-01-01", `${year + 1}-01-01`],
    ],
    ["type: timestamp, lt: now", ["2020-01-01T00:00:00Z"], ["2999-01-01T00:00:00Z"]],
    ["min_length: 2, max_length: 2", ["ab", "🙂é"], ["a", "abc"]],
    ["type: array<int>, min_length: 1", [[1]], [[]]],
    [String.raw`matches: '^\d+\-x$'`, ["12-x"], ["a12-x"]],
    ["type: string, one_of: [007, 1.10, it's]", ["007", "1.10", "it's"], ["7", "1.1"]],
    ["one_of: [1, 2.5]", [1, 2.5], [2]],
  ])("%s", async (settings, good, bad) => expect(await passing(where(settings), ...bad, ...good)).toEqual(good));
});

describe("transforms", () => {
  test("constants, defaults and parts of the path", async () => {
    const yaml = String.raw`columns:
      c: { value: "it's" }
      n: { default: 0 }
      d: { type: date, pattern: dd/MM/yyyy, default: 1970-01-01 }
      day: { from_path: '(\d{8})', type: date, pattern: yyyyMMdd }
      top: { from_path: '^(\w+)/' }`;
    const { data } = await converted(
      { "eu/20250131.json": ndjson({ n: 2.5, d: "02/01/2025" }), "x.json": ndjson({ n: null }) },
      yaml,
    );
    expect(data).toEqual([
      { c: "it's", n: 2.5, d: "2025-01-02", day: "2025-01-31", top: "eu" },
      { c: "it's", n: 0, d: "1970-01-01", day: null, top: null },
    ]);
  });

  test("other_fields and drop", async () => {
    const input = ndjson({ id: 1, Extra: 1.5, o: { keep: 1, Secret: 2 } }, { id: 2, none: null });
    const run = (yaml) => converted(input, `columns: { id: { type: int } }\n${yaml}`);
    expect((await run("drop: [extra, o.secret]")).data[0]).toEqual({ id: 1, o: { keep: 1 } });
    expect((await run("other_fields: strings")).data[0]).toEqual({
      id: 1,
      extra: "1.5",
      o: '{"keep":1,"Secret":2}',
      none: null,
    });
    expect(errorsOf((await run("other_fields: reject")).dead)).toEqual([[1, "rule", "Extra", "o"]]);
  });

  test("SQL reads other columns in any order, its own field, dropped fields and lambdas", async () => {
    const yaml = `columns:
      twice: { sql: total * 2 }
      total: { sql: "list_sum(list_transform(items, lambda x: x.n))::BIGINT" }
      title: { sql: "upper(title) || ' é ' || \\"My Secret\\" -- why" }
      at: { sql: "TIMESTAMP '2025-01-01 10:00:00'" }\ndrop: [my_secret, items, total]`;
    const { data } = await converted(ndjson({ title: "a", "My Secret": "s", items: [{ n: 1 }, { n: 2 }] }), yaml);
    expect(data).toEqual([{ twice: 6, title: "A é s", at: "2025-01-01T10:00:00.000000Z" }]);
  });

  test("SQL that fails or would round on one record costs that record", async () => {
    const yaml = "columns:\n  a: { sql: CAST(s AS INT) }\n  b: { sql: n / 2, type: int }";
    const { data, dead } = await converted(ndjson({ s: "1", n: 2 }, { s: "x", n: 2 }, { s: "1", n: 3 }), yaml);
    expect(data).toEqual([{ a: 1, b: 1, s: "1", n: 2 }]);
    expect(errorsOf(dead)).toEqual([
      [2, "type", "a"],
      [3, "type", "b"],
    ]);
  });

  test("a field that no record has is NULL to SQL, with a warning", async () => {
    const { data, summary } = await converted(
      ndjson({ o: { a: 1 } }),
      "columns:\n  x: { sql: 'coalesce(o.b, gone, o.a)' }\n  y: { sql: gone + 1 }",
    );
    expect(data).toEqual([{ x: 1, o: { a: 1 } }]);
    expect(summary.warnings.map(({ message }) => /reads (\S+),/.exec(message)[1])).toEqual(["o.b", "gone"]);
  });

  test("filtered records decide no type and break no rule, but an unreadable filter value is a dead letter", async () => {
    const yaml = "columns:\n  k: { type: int }\n  id: { required: true }\nwhere: k = 1";
    const { data, dead, summary } = await converted(
      ndjson({ k: 2, v: "a", x: 1 }, { k: 2, v: "b" }, { k: 1, v: 1, id: 1 }, { k: "one", id: 2 }),
      yaml,
    );
    expect([data, errorsOf(dead), summary.filtered]).toEqual([[{ k: 1, id: 1, v: 1 }], [[4, "type", "k"]], 2]);
  });

  test("partitions can come from SQL", async () => {
    const yaml =
      "columns:\n  at: { sql: to_timestamp(t), type: timestamp }\n  p: { sql: upper(s) }\ndestination: { date_from: at, partition_by: [year, p] }";
    const { files, dead, data } = await converted(
      ndjson({ t: 0, s: "a/" }, { t: 1e9, s: "" }, { t: 0, s: "/".repeat(90) }, { s: "b" }),
      yaml,
    );
    expect(files.map((name) => name.replace(/part.*/, ""))).toEqual([
      "year=1970/p=A%2F/",
      "year=2001/p=__HIVE_DEFAULT_PARTITION__/",
    ]);
    expect(errorsOf(dead)).toEqual([
      [3, "limit", "p"],
      [4, "rule", "at"],
    ]);
    expect(data[1]).toMatchObject({ at: "2001-09-09T01:46:40.000000Z", month: 9 });
  });

  test.each([
    ["(SELECT content FROM read_text('/etc/hostname'))", /no subquery/],
    ["1) FROM read_text('x') WHERE (1", /syntax error/],
    ["1 FROM read_text('x')", /syntax error/],
    ["1; COPY (SELECT 1) TO 'x'", /can't be used/],
    ["no_such_function(n)", /no_such_function/],
    ["random()", /volatile/],
    ["sum(n)", /can't be used/],
    ["y", /computed from one another/],
  ])("the SQL %s is refused", async (sql, message) => {
    const yaml = `columns:\n  x: { sql: ${JSON.stringify(sql)} }\n  y: { sql: x }`;
    await expect(converted(ndjson({ n: 1 }), yaml)).rejects.toThrow(message);
  });
});

describe("validation", () => {
  test("rules in SQL add to a record's other errors, let null pass, and the label comes along", async () => {
    const yaml = `columns:\n  n: { type: int, min: 1 }\nlabel: [Artist]\nrules:\n  - { field: o.a, check: o.a < 5, message: "it's big" }`;
    const { dead, data } = await converted(ndjson({ n: 0, o: { a: 9 }, artist: "X" }, { n: 1 }), yaml);
    expect(data).toHaveLength(1);
    expect(dead).toMatchObject([
      {
        label: { artist: "X" },
        errors: [
          { field: "n", value: 0 },
          { field: "o.a", value: 9, message: "it's big" },
        ],
      },
    ]);
  });

  test("unique holds within a file, among records that aren't filtered", async () => {
    const input = {
      a: ndjson({ id: 1, k: 0 }, { id: 1, k: 1 }, { id: 1, k: 1 }, { k: 1 }, { k: 1 }),
      b: ndjson({ id: 1, k: 1 }),
    };
    const { dead, summary } = await converted(input, "columns:\n  id: { unique: true }\nwhere: k = 1");
    expect([errorsOf(dead), summary.rows]).toEqual([[[3, "rule", "id"]], 4]);
  });

  test("exists looks beside the record's file, or where the value says", async () => {
    const elsewhere = tempFolder();
    writeFiles(elsewhere, { "a b.mp3": "" });
    const there = ["a.json", join(elsewhere, "a b.mp3"), `file://localhost${elsewhere}/a%20b.mp3`];
    expect(await passing("exists: true", "b.json", "", "file:///%zz", ...there)).toEqual(there);
  });

  test("max_bad_share quarantines a file, which keeps its dead letters and gives no row", async () => {
    const input = { a: ndjson({ a: 1 }, "x", "y"), b: ndjson({ b: 1 }, "x") };
    const { data, dead, summary } = await converted(input, "max_bad_share: 0.5");
    expect([data, dead.length]).toEqual([[{ b: 1 }], 3]);
    expect(summary.problems).toMatchObject([{ message: expect.stringMatching(/2 of its 3 records.*line 2/) }]);
  });
});

test("timestamps that pass by their bytes give what converting them gives", async () => {
  const days = [
    "2024-02-29",
    "2025-02-29",
    "0001-01-01",
    "0000-01-01",
    "9999-12-31",
    "2025-13-01",
    "2025/01/01",
    " 025-01-01",
  ];
  const times = [
    "T00:00:00",
    " 23:59:59.5",
    "T24:00:00",
    "T10:60:00",
    "T10:00:60",
    "T10:00:00.",
    "T10:00:00.123456",
    "T10:00:00.1234567",
    "T10:00:00,5",
    "T10:00:00.1x",
    "T1a:00:00",
  ];
  const input = ndjson(
    ...days.flatMap((day) => times.flatMap((time) => ["", "Z", "+01"].map((zone) => ({ at: day + time + zone })))),
  );
  for (const zone of ["", ", timezone: Asia/Kolkata"]) {
    const yaml = `columns: { at: { type: timestamp${zone} } }\ndestination: { date_from: at, partition_by: [year, month, day] }\n`;
    // A label needs the whole value, so each is converted.
    const [quick, slow] = [await converted(input, yaml), await converted(input, `${yaml}label: at`)];
    expect(quick.data).toEqual(slow.data);
    expect(quick.data.length).toBeGreaterThan(30);
  }
});

test("a column whose field no record has is warned of", async () => {
  const { summary } = await converted(ndjson({ "a.b": 1, c: null }), "columns: { x: { from: a.b }, c: { type: int } }");
  expect(summary.warnings).toMatchObject([{ message: expect.stringMatching(/a\.b, for the column x.*\["a\.b"\]/) }]);
});

test("fields may have the names that our own SQL uses", async () => {
  const names = ["id", "file", "record", "filtered", "errors", "f0", "v0", "e", "m", "value", "count", "key", "rank"];
  const record = (n) => Object.fromEntries(names.map((name) => [name, n]));
  const yaml = `columns: { p: { sql: id % 2 }, file: { unique: true } }\nwhere: record > 1\nrules: [{ field: f0, check: v0 < 4 }]
destination: { partition_by: [p] }\nlimits: { partitions_per_file: 2 }`;
  const { data, dead } = await converted(ndjson(...[1, 2, 3, 4].map(record)), yaml);
  expect(data).toEqual([
    { ...record(2), p: "0" },
    { ...record(3), p: "1" },
  ]);
  expect(errorsOf(dead)).toEqual([[4, "rule", "f0"]]);
  expect((await converted(ndjson(record(2), record(3)), yaml.replace("file: 2", "file: 1"))).summary.quarantined).toBe(
    1,
  );
});

test("arithmetic that overflows costs its record, and on doubles it can't", async () => {
  const input = ndjson('{"i":9223372036854775807,"d":1e308}', { i: 1, d: 0.5 });
  expect(errorsOf((await converted(input, "columns: { x: { sql: i * 2 } }")).dead)).toEqual([[1, "type", "x"]]);
  expect((await converted(input, "columns: { x: { sql: d * 2 / 0 } }")).data.map(({ x }) => x)).toEqual([
    Infinity,
    Infinity,
  ]);
  expect(errorsOf((await converted(input, "columns: { x: { sql: d * 2, type: int } }")).dead)).toEqual([
    [1, "type", "x"],
  ]);
});

test.each(["json", "csv"])(
  "numbers that are judged by their bytes meet the same bounds as in full, in %s",
  async (format) => {
    const numbers = [
      "0.3",
      "0.30000000000000004",
      "0.29999999999999993",
      "0.300",
      "3e-1",
      "-0.3",
      "0",
      "7",
      "8",
      "7.000001",
    ];
    const file =
      format === "csv"
        ? ["v,w", ...numbers.map((n) => `${n},x`)].join("\n")
        : ndjson(...numbers.map((n) => `{"v":${n}}`));
    const kept = async (rules: string) => {
      const { rows } = await converted({ [`a.${format}`]: file }, `columns:\n  v: { ${rules} }`);
      return rows.map((row) => numbers[row._source_record - 1]);
    };
    expect(await kept("type: double, gt: 0.3, max: 7")).toEqual(["0.30000000000000004", "7"]);
    expect(await kept("min: 0, lt: 0.3")).toEqual(["0.29999999999999993", "0"]);
    expect(await kept("multiple_of: 4")).toEqual(["0", "8"]);
  },
);

test("a column takes the same value whether or not it can stay where it stood", async () => {
  const records = [
    '{"My Id":1}',
    '{"my_id":"2"}',
    '{"my_id":3,"my_id":"4"}',
    '{"my_id":"5","my_id":6}',
    '{"my_id":null,"x":1}',
  ];
  const { rows } = await converted(ndjson(...records), "columns:\n  id: { from: my_id, type: bigint }");
  expect(rows.map(({ id, _rescued }) => [id, JSON.parse(_rescued)?.[0].value])).toEqual([
    [1, undefined],
    [2, undefined],
    [4, 3],
    [6, "5"],
    [null, undefined],
  ]);
});

test("required sees through escapes and spaces outside ASCII", async () => {
  expect(await passing("required: true", "a", "\t", "\u3000", "", "é", " a", false)).toEqual(["a", "é", " a", false]);
});

test("a column takes its value out of a field that has no room for a column, and that field is rescued once", async () => {
  const yaml = "limits: { columns: 1 }\ncolumns: { n: { from: a.b } }";
  const { rows } = await converted(ndjson({ a: { b: 1 } }, { a: { b: 2, c: 3 } }), yaml);
  expect(rows.map(({ n, _rescued }) => [n, JSON.parse(_rescued as string)])).toEqual([
    [1, [{ path: "/a", value: { b: 1 } }]],
    [2, [{ path: "/a", value: { b: 2, c: 3 } }]],
  ]);
});

test("a cell's JSON may be nested just as deeply as a record's", async () => {
  const yaml = "limits: { depth: 2 }\ncolumns: { a: array<int>, b: json }";
  const { data } = await converted({ "a.csv": "id,a,b\n1,[1],[2]\n2,[],[[3]]\n3,[4],[5]\n" }, yaml);
  expect(data.map(({ a, b }) => [a, b])).toEqual([
    [[1], "[2]"],
    [[], '"[[3]]"'],
    [[4], "[5]"],
  ]);
});
