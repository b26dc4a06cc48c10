import { join } from "node:path";
import { convert } from "../../lib";
import { converted } from "../support/convert";
import { ndjson, tempFolder, writeFiles } from "../support/files";
import { testLake } from "../support/lake";
import { dataOf, readRows } from "../support/output";
import { exportOf } from "./dynamodb-export";

const FORMAT = "format: dynamodb-export";
const YAML = `source: { ${FORMAT} }\n`;
const item = (id: string) => ({ Item: { id: { S: id } } });
const change = (micros: unknown, images: object) => ({
  Metadata: { WriteTimestampMicros: micros },
  Keys: { id: { S: "a" } },
  ...images,
});

test("every type of attribute is read at any depth", async () => {
  const all = {
    s: { S: 'é "q"' },
    n: { N: "9007199254740993" },
    b: { B: "AAE=" },
    ok: { BOOL: false },
    none: { NULL: true },
    ss: { SS: ["a", "b"] },
    ns: { NS: ["+1", "007", ".5", "5.", "-1E+2"] },
    bs: { BS: ["/w=="] },
  };
  const { data } = await converted(ndjson({ Item: { ...all, l: { L: [{ M: { S: { M: all } } }] } } }), YAML);
  const plain = {
    ...{ s: 'é "q"', n: 9007199254740993n, b: Buffer.from([0, 1]), ok: false },
    ...{ ss: ["a", "b"], ns: [1, 7, 0.5, 5, -100], bs: [Buffer.from([255])] },
  };
  expect(data).toEqual([{ ...plain, l: [{ s: plain }], _deleted: false, _change_timestamp: null }]);
});

test("a number of 38 digits stays exact", async () => {
  const digits = "1234567890123456789012345678901234567.8";
  const { data } = await converted(ndjson({ Item: { n: { N: digits } } }), `${YAML}columns: { n: { type: string } }`);
  expect(data[0].n).toBe(digits);
});

test("changes give their newest image, their time and whether they delete", async () => {
  const image = (n: string) => ({ id: { S: "a" }, n: { N: n } });
  const lines = [
    change({ N: "1700000000000001" }, { NewImage: image("2"), OldImage: image("1") }),
    change("1700000000000002", { OldImage: image("2") }),
    change(1700000000000003, {}),
  ];
  const { data } = await converted(ndjson(...lines), YAML);
  expect(data.map((row) => [row.id, row.n, row._deleted, row._change_timestamp])).toEqual([
    ["a", 2, false, "2023-11-14T22:13:20.000001Z"],
    ["a", 2, true, "2023-11-14T22:13:20.000002Z"],
    ["a", null, true, "2023-11-14T22:13:20.000003Z"],
  ]);
});

test("an item's own _deleted is another column, and SQL sees the export's", async () => {
  const lines = ndjson({ Item: { _deleted: { BOOL: true } } }, change("1", {}));
  const { data, summary } = await converted(lines, `${YAML}where: NOT _deleted`);
  expect([data, summary.filtered]).toMatchObject([[{ _deleted: false, _deleted_2: true }], 1]);
});

test.each([
  ['{"id":1}', /source\.format/],
  ['{"Item":{"a":1}}', /not a type with its value/],
  ['{"Item":{"a":{"X":"1"}}}', /"X" is not a type/],
  ['{"Item":{"a":{"S":"1","N":"1"}}}', /not a type with its value/],
  ['{"Item":{"a":{"N":"1,\\"b\\":2"}}}', /not a number/],
  ['{"Item":{"a":{"B":"!"}}}', /base64/],
  ['{"Item":{},"More":1}', /"More" beside/],
  ['{"Keys":{"a":{"S":"1"}}}', /WriteTimestampMicros/],
  ['{"Item":{"a":{"S":"1"', /Invalid JSON/],
])("%s is a dead letter", async (line, message) => {
  const { dead, rows } = await converted(ndjson(item("a"), line, item("b")), YAML);
  expect(rows).toHaveLength(2);
  expect(dead).toMatchObject([{ line: 2, raw: line, errors: [{ message: expect.stringMatching(message) }] }]);
});

test("the limit on depth counts the item's levels, not its tags", async () => {
  const nest = (levels: number) => (levels === 0 ? { S: "x" } : { M: { a: nest(levels - 1) } });
  const lines = ndjson({ Item: { a: nest(2) } }, { Item: { a: nest(3) } });
  const { dead } = await converted(lines, `${YAML}limits: { depth: 3 }`);
  expect(dead).toMatchObject([{ line: 2, reason: "limit" }]);
});

describe("convert", () => {
  const row = { id: "a", _deleted: false, _change_timestamp: "2025-03-01T12:00:00.000000Z" };

  test.each(["", "AWSDynamoDB/01-a", "AWSDynamoDB/01-a/data/a.json.gz"])("knows the export at '%s'", async (path) => {
    const folder = tempFolder();
    writeFiles(join(folder, "in"), exportOf([item("a")]));
    await convert({ inputs: [join(folder, "in", path)], out: join(folder, "out") });
    expect(dataOf(await readRows(join(folder, "out")))).toEqual([row]);
  });

  test("leaves out, and names, a file that no manifest has", async () => {
    const { data, summary } = await converted({ ...exportOf([item("a")]), "AWSDynamoDB/data/x.json": "{}" }, YAML);
    expect([data, summary.warnings]).toMatchObject([[row], [{ file: expect.stringContaining("x.json") }]]);
  });

  test.each([
    [{ count: 2 }, /holds 1 items, but the export's manifest says 2/],
    [{ summary: { outputFormat: "ION" } }, /Amazon Ion/],
    [{ summary: { itemCount: 5 } }, /counts 5 items/],
  ])("refuses an export with %j", async (options, message) => {
    const { rows, summary } = await converted(exportOf([item("a")], options), YAML);
    expect([rows, summary.problems]).toMatchObject([[], [{ message: expect.stringMatching(message) }]]);
  });
});

describe("in a lake", () => {
  test.each(Object.keys(exportOf([])).filter((name) => !name.endsWith("md5")))(
    "an export waits for %s",
    async (late) => {
      const lake = await testLake("", FORMAT);
      const { [late]: content, ...early } = exportOf([item("a"), item("b")]);
      expect(await lake.load(early)).toMatchObject({ rows: 0, failed: 0 });
      expect(await lake.load({ [late]: content })).toMatchObject({ files: 1, rows: 2 });
      expect(await lake.run()).toMatchObject({ rows: 0 });
      expect((await lake.rows())[0]._change_timestamp).toBe("2025-03-01T12:00:00.000000Z");
      expect(lake.list("raw")).toHaveLength(4);
    },
  );

  test("an incremental export follows a full one", async () => {
    const lake = await testLake("", FORMAT);
    await lake.load(exportOf([item("a")]));
    await lake.load(exportOf([change("1750000000000000", {})], { incremental: true }));
    expect((await lake.rows()).map((row) => row._deleted)).toEqual([false, true]);
  });

  test("an incremental export may keep its data in its own folder", async () => {
    const lake = await testLake("", FORMAT);
    const inside = (text) => (typeof text === "string" ? text.replace("DB/data/", "DB/02-b/data/") : text);
    const files = Object.entries(exportOf([change("1750000000000000", {})], { incremental: true }));
    expect(await lake.load(Object.fromEntries(files.map((file) => file.map(inside))))).toMatchObject({ rows: 1 });
  });

  test("a file with fewer items than its manifest says is quarantined", async () => {
    const lake = await testLake("", FORMAT);
    expect(await lake.load(exportOf([item("a")], { count: 2 }))).toMatchObject({ quarantined: 1, rows: 0 });
  });

  test("Ion is refused by name", async () => {
    const lake = await testLake("", FORMAT);
    const { problems } = await lake.load(exportOf([item("a")], { summary: { outputFormat: "ION" } }));
    expect(problems).toMatchObject([{ message: expect.stringContaining("Amazon Ion") }]);
  });
});
