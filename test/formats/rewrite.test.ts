import { converted } from "../support/convert";
import { ndjson } from "../support/files";
import { parquetFile } from "./parquet-file";
import { readText } from "./read-text";

describe("parent_fields", () => {
  test("come from either side of the list and from any level, and never from another wrapper", async () => {
    const content = ndjson(
      { a: 1, r: { items: [{ n: 1 }, {}], page: 7 }, meta: { id: "x" } },
      { r: { items: [{ n: 3 }] } },
    );
    const { objects } = await readText(content, "records_at: r.items, parent_fields: [a, page, meta.id]", {
      chunkBytes: 5,
    });
    expect(objects).toEqual([{ a: 1, page: 7, meta_id: "x", n: 1 }, { a: 1, page: 7, meta_id: "x" }, { n: 3 }]);
  });

  test("reach the records of a wrapper that is too large to hold, in order", async () => {
    const records = Array.from({ length: 9000 }, (_, n) => (n === 5 ? 5 : { n, s: "é".repeat(500) }));
    const { objects, dead } = await readText(
      JSON.stringify({ records, group: "g" }),
      "records_at: records, parent_fields: [group]",
    );
    expect([objects, dead.length]).toEqual([
      records.filter((one) => one !== 5).map((one) => ({ group: "g", ...(one as object) })),
      1,
    ]);
  });
});

describe("json_in", () => {
  test("text is rescued even where it is the most common, unless the field is dropped", async () => {
    const content = ndjson(
      { m: "words" },
      { m: "" },
      { m: '{"a":1}', list: [{ s: "[1]" }, { s: "x" }] },
      { m: { a: 2 }, secret: "x" },
    );
    const { rows } = await converted(content, "source: { json_in: [m, list.s, secret] }\ndrop: [secret]");
    expect(rows).toMatchObject([
      { m: null, _rescued: '[{"path":"/m","value":"words"}]' },
      { m: null, _rescued: '[{"path":"/m","value":""}]' },
      { m: { a: 1 }, list: [{ s: [1] }, { s: null }], _rescued: '[{"path":"/list/1/s","value":"x"}]' },
      { m: { a: 2 }, _rescued: null },
    ]);
  });

  test("applies to CSV and Parquet too", async () => {
    const files = {
      "a.csv": 'n,m\n1,"{""a"":""1""}"\n',
      "b.parquet": await parquetFile(`SELECT 2::BIGINT AS n, '{"a":"2"}' AS m`),
    };
    expect((await converted(files, "source: { json_in: [m] }")).data).toEqual([
      { n: 1, m: { a: "1" } },
      { n: 2, m: { a: "2" } },
    ]);
  });
});

test("Hive's folders are text in every format, and a field that differs from its folder is rescued", async () => {
  const files = {
    "month=01/k=a+b%2F%C3%A9%/a.csv": "n\n1\n",
    "month=02/k=/b.json": ndjson({ n: 2, month: 2 }, { n: 3, Month: "May" }),
    "month=10/k=__HIVE_DEFAULT_PARTITION__/c=d.parquet": await parquetFile("SELECT 4::BIGINT AS n, 10 AS month"),
  };
  const { rows } = await converted(files, "source: { hive_folders: true }");
  expect(rows.map(({ n, month, k, _rescued }) => [n, month, k, _rescued])).toEqual([
    [1, "01", "a+b/é%", null],
    [2, "02", null, null],
    [3, "02", null, '[{"path":"/Month","value":"May"}]'],
    [4, "10", null, null],
  ]);
});

test("MongoDB's values become plain ones at every depth", async () => {
  const record = {
    at: { $date: "2025-01-06T11:00:00.5+01:00" },
    list: [{ old: { $date: -1 }, x: { $numberDouble: "-Infinity" } }],
    price: { $numberDecimal: "12345678901234567890.12" },
    id: { $binary: { base64: "ASNFZ4mrze8BI0VniavN7w==", subType: "04" } },
    data: { $type: "00", $binary: "/w==" },
    secret: { $binary: { base64: "/w==", subType: "06" } },
    ts: { $timestamp: { t: 1, i: 2 } },
    text: "2025-01-06T10:00:00Z",
  };
  const yaml =
    "source: { format: mongodb-json }\ncolumns: { price: { type: string }, at: { type: timestamp, pattern: epoch_s } }";
  const { data, rows } = await converted(
    ndjson(record, record, { list: [{ old: { $date: { $numberLong: "9223372036854775807" } } }] }),
    yaml,
  );
  expect(data[0]).toEqual({
    at: "2025-01-06T10:00:00.500000Z",
    list: [{ old: "1969-12-31T23:59:59.999000Z", x: -Infinity }],
    price: "12345678901234567890.12",
    id: "01234567-89ab-cdef-0123-456789abcdef",
    data: Buffer.from([255]),
    secret: { _binary: { base64: "/w==", subtype: "06" } },
    ts: { t: 1, i: 2 },
    text: record.text,
  });
  expect(rows[2]._rescued).toContain("9223372036854775807");
});

test.each([
  ['[1,"x"]\n[2]\n', "column_names: [n, s]"],
  ['\n["n","s"]\r\n[1,"x"]\r\n[2]', "header_line: 2"],
  ['[["n","s"],\n[1,"x"],\n[2]]', "header_line: 1"],
  ['[[1,"x"],[2]]', "column_names: [n, s]"],
  ['[\n  [\n    1,\n    "x"\n  ],\n  [2]\n]', "format: json, column_names: [n, s]"],
  ['{"rows":[[1,"x"],{"n":2}]}', "records_at: rows, column_names: [n, s]"],
])("the arrays of %j get their names", async (content, source) => {
  expect(await readText(content, source, { chunkBytes: 3 })).toMatchObject({
    objects: [{ n: 1, s: "x" }, { n: 2 }],
    dead: [],
  });
});

test("an array's first value may be a list or an object, and one with too many is a dead letter", async () => {
  const { rows, dead } = await readText(ndjson([[1], 2], [3, 4, 5], [{ a: 1 }, 6]), "column_names: [a, b]", {
    url: "/a.json",
  });
  expect([rows, dead]).toMatchObject([
    [
      [[1], 2],
      [{ a: 1 }, 6],
    ],
    [{ line: 2 }],
  ]);
});

test("a file that no glob of column_names matches is refused", async () => {
  const source = 'column_names: { "orders/LOAD*": [a, b] }';
  expect((await readText("1,2\n", source, { url: "s3://bucket/raw/orders/LOAD1.csv" })).objects).toEqual([
    { a: "1", b: "2" },
  ]);
  await expect(readText("1,2\n", source, { url: "/raw/items/LOAD1.csv" })).rejects.toThrow(/No glob/);
});

test("lines that the kernel takes in runs keep their places, among others that it doesn't", async () => {
  const odd = (n: number, usual: string) =>
    n % 97 === 0 ? `${usual} x` : n % 89 === 0 ? ` ${usual}\r` : n % 83 === 0 ? `${usual}\n` : usual;
  const lines = (line: (n: number) => string) =>
    Array.from({ length: 1000 }, (_, n) => `${odd(n + 1, line(n + 1))}\n`).join("");
  const files = { "k=a/x.json": lines((n) => `{"n":${n},"s":"é"}`), "k=b/y.json": lines((n) => `[${n}, "é"]`) };
  const { rows, dead } = await converted(files, "source: { hive_folders: true, column_names: [n, s] }");
  const numbers = Array.from({ length: 1000 }, (_, n) => n + 1).filter((n) => n % 97 !== 0);
  const expected = ["a", "b"].flatMap((k) =>
    numbers.map((n) => ({ n, k, s: "é", _source_line: n + Math.floor((n - 1) / 83) })),
  );
  expect([rows, dead.length]).toMatchObject([expected, 20]);
});
