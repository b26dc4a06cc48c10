import { converted } from "../support/convert";
import { avroFile, recordOf } from "./avro-file";
import { columnTypes } from "./parquet-file";

const logical = (type: string, logicalType: string, more = {}) => ({ type, logicalType, ...more });
const SIMPLE = recordOf({ n: "int", s: "string" });
const THREE = [1, 2, 3].map((n) => ({ n, s: 'é\n"' }));

test.each(["null", "deflate", "snappy", "zstandard"])("the codec %s", async (codec) => {
  const { data, rows } = await converted({ a: avroFile(SIMPLE, THREE, codec) });
  expect([data, rows[2]._source_line, rows[2]._source_record]).toEqual([THREE, null, 3]);
});

test("values keep their own types", async () => {
  const columns = {
    i: ["int", -5, "INTEGER", "-5"],
    whole: ["double", 1e20, "DOUBLE", "1e+20"],
    nan: ["float", NaN, "DOUBLE", "nan"],
    never: [["null", "long"], null, "BIGINT", null],
    bytes: ["bytes", Buffer.from([0, 255]), "BLOB", "\\x00\\xFF"],
    suit: [{ type: "enum", name: "Suit", symbols: ["A", "B"] }, "B", "VARCHAR", "B"],
    money: [
      logical("bytes", "decimal", { precision: 20, scale: 2 }),
      Buffer.from("ff000000000000000001", "hex").subarray(0, 8),
      "DECIMAL(20,2)",
      "-720575940379279.36",
    ],
    huge: [logical("bytes", "decimal", { precision: 50, scale: 3 }), Buffer.from([5]), "VARCHAR", "0.005"],
    day: [logical("int", "date"), -1, "DATE", "1969-12-31"],
    at: [logical("long", "timestamp-micros"), -1, "TIMESTAMP WITH TIME ZONE", "1969-12-31 23:59:59.999999+00"],
    clock: [logical("int", "time-millis"), 3_600_001, "VARCHAR", "01:00:00.001"],
    id: [
      logical("fixed", "uuid", { name: "Id", size: 16 }),
      Buffer.alloc(16, 0xab),
      "VARCHAR",
      "abababab-abab-abab-abab-abababababab",
    ],
    days: [{ type: "array", items: logical("int", "date") }, [0], "DATE[]", "[1970-01-01]"],
    byKey: [
      { type: "map", values: recordOf({ Suit: "Suit", Any: ["int", "string"] }, "In") },
      { K: { Suit: "A", Any: 1 } },
      'MAP(VARCHAR, STRUCT(suit VARCHAR, "any" VARCHAR))',
      "{K={'suit': A, 'any': 1}}",
    ],
  };
  const pick = (index: number) => Object.fromEntries(Object.entries(columns).map(([name, row]) => [name, row[index]]));
  const { out, summary } = await converted({ "a.avro": avroFile(recordOf(pick(0)), [pick(1)]) });
  expect(summary.rescued).toBe(0);
  expect(await columnTypes(out)).toEqual(Object.values(columns).map((row) => row.slice(2)));
});

test("a long keeps all 64 bits", async () => {
  const records = ["feffffffffffffffff01", "ffffffffffffffffff01"].map((hex) => Buffer.from(hex, "hex"));
  const { data } = await converted({ a: avroFile(recordOf({ n: "long" }), records) });
  expect(data).toEqual([{ n: 2n ** 63n - 1n }, { n: -(2n ** 63n) }]);
});

test("unions and records inside themselves are inferred", async () => {
  const schema = { ...recordOf({ v: ["null", "int", "string"], next: ["null", "Row"] }), namespace: "a.b" };
  const { data } = await converted({ a: avroFile(schema, [{ v: "x", next: { v: 1, next: null } }]) });
  expect(data).toEqual([{ v: "x", next: { v: 1 } }]);
});

test("a time past the year 9999 is rescued", async () => {
  const { rows } = await converted({
    a: avroFile(recordOf({ t: logical("long", "timestamp-millis") }), [{ t: 1e15 }]),
  });
  expect(rows).toMatchObject([{ t: null, _rescued: '[{"path":"/t","value":1000000000000000}]' }]);
});

test("a bad string and a record past the limit are dead letters", async () => {
  const records = [Buffer.from([2, 2, 0xff]), { n: 2, s: "x".repeat(2000) }, { n: 3, s: "" }];
  const { data, dead } = await converted({ a: avroFile(SIMPLE, records) }, "limits: { record_mb: 0.001 }");
  expect([data, dead]).toMatchObject([[{ n: 3 }], [{ reason: "malformed", line: null }, { reason: "limit" }]]);
});

test.each<[string, Buffer, RegExp]>([
  ["cut", avroFile(SIMPLE, THREE).subarray(0, -3), /ends too early/],
  [
    "changed",
    Buffer.from(avroFile(SIMPLE, THREE, "snappy").toString("latin1").replace("\xa9", "\xa8"), "latin1"),
    /checksum/,
  ],
  ["with spare bytes in a block", avroFile(SIMPLE, [Buffer.from([2, 0, 0])]), /goes on after/],
  ["in bzip2", avroFile(SIMPLE, THREE, "bzip2"), /codec bzip2 is not supported/],
])("a file that is %s is refused whole", async (_, file, message) => {
  const { rows, summary } = await converted({ a: file });
  expect([rows, summary.quarantined, summary.problems[0]!.message]).toEqual([[], 1, expect.stringMatching(message)]);
});
