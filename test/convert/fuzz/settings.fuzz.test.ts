// Every setting that changes what becomes of a value, on lines of JSON.
import { expectAgreement, randomFor, RUNS } from "./differential";
import * as make from "./values";

const { anything, anyNumber, list, money, mostly, numeral, object, oneOf, quoted, smallInteger, text } = make;
const anyValue: make.Maker = (random) => anything(random);
const counted = mostly(oneOf(smallInteger, quoted(smallInteger)), oneOf(anyNumber, quoted(numeral)), 0.2);
const priced = mostly(oneOf(money, quoted(money)), oneOf(anyNumber, quoted(numeral)), 0.2);
const fraction = mostly(make.smallFraction, oneOf(anyNumber, "null", text), 0.004);
const fractions = oneOf(list(fraction, 30), (random) =>
  list(fraction, random.chance(0.02) ? 1500 : 8)(random).replaceAll(",", random.among([", ", ",\t ", " ,"])),
);
const mapOf =
  (value: make.Maker, most: number): make.Maker =>
  (random) =>
    `{${Array.from({ length: random.below(most) }, (_, index) => `"${random.chance(0.01) ? "k\\u0030" : `k${index}`}":${value(random)}`).join(",")}}`;
const NESTED = object({
  id: smallInteger,
  "user?": object({ name: text, "secret?": text, geo: object({ lat: make.fullDouble, tags: list(text) }) }),
  items: list(object({ sku: text, "qty?": mostly(smallInteger, text), secret: smallInteger })),
  "Mixed Case?": mostly(text, anyValue, 0.3),
  "mixed_case?": mostly(() => "null", text, 0.002),
  at: quoted(make.isoTime),
});

/** Each has a config, and the fields of its records. Unless it says otherwise, the kernel takes 80% of the good ones. */
const CASES: Record<string, [string, make.Maker, number?]> = {
  "no settings": ["", NESTED],
  "values of any type": [
    "",
    object({ a: anyValue, n: mostly(anyNumber, anyValue), l: list(mostly(smallInteger, anyValue)) }),
    0.6,
  ],
  int: ["columns: { v: int }", object({ v: counted })],
  bigint: ["columns: { v: bigint }", object({ v: oneOf(anyNumber, quoted(numeral)) })],
  double: ["columns: { v: double }", object({ v: oneOf(anyNumber, quoted(numeral)) })],
  ...Object.fromEntries(
    ["9,2", "4,4", "18,6", "19,0", "20,2", "38,18", "38,0"].map((size) => [
      `decimal(${size})`,
      [`columns: { v: "decimal(${size})" }`, object({ v: oneOf(priced, anyNumber, "0.25", "0") })],
    ]),
  ),
  "lists of fractions": [
    "columns: { v: { type: array<double>, max_length: 28 } }",
    object({ v: fractions, inferred: fractions, nested: list(object({ v: fractions, "w?": text }), 2) }),
  ],
  boolean: [
    "columns: { v: boolean }",
    object({ v: oneOf("true", "false", quoted(oneOf("TRUE", "False", " true", "t", "truer")), "1") }),
  ],
  string: ["columns: { v: string }", object({ v: anyValue })],
  json: ["columns: { v: json, w: array<json> }", object({ v: anyValue, w: list(anyValue) })],
  binary: [
    "columns: { v: binary, w: { type: binary, required: true } }",
    object({ v: quoted(make.base64), w: quoted(make.base64) }),
  ],
  maps: [
    `columns: { v: "map<string,string>", w: "map<string,struct<a:decimal(8,2),b:map<string,int>>>" }`,
    object({ v: mapOf(anyValue, 14), w: mapOf(object({ a: money, b: mapOf(smallInteger, 3), "other?": text }), 3) }),
    0.7,
  ],
  "declared structs": [
    `columns: { items: "array<struct<sku:string,qty:string>>", user: "struct<name:string,geo:json>" }`,
    NESTED,
  ],
  "other_fields: strings": ["other_fields: strings\ncolumns: { lat: { from: user.geo.lat } }", NESTED],
  "other_fields: drop": ["other_fields: drop\ncolumns: { name: { from: user.name }, id: int }", NESTED],
  "other_fields: reject": [
    "other_fields: reject\ncolumns: { id: int }",
    object({ id: smallInteger, "x?": mostly(oneOf("null", "[]", "{}"), text) }),
  ],
  drop: ["drop: [user.secret, items.secret, at]", NESTED],
  "drop inside declared columns": [
    `drop: [user.secret, items.secret]\nredact: true\ncolumns: { user: json, items: "array<map<string,string>>" }`,
    NESTED,
  ],
  "one field in several columns": [
    "columns: { a: { from: user.geo, type: json }, b: { from: user.geo }, c: { from: user.geo.lat, type: string }, d: { from: id }, e: { from: id, type: double }, f: { from: id, type: string } }",
    NESTED,
  ],
  defaults: [
    `columns:
      a: { type: "decimal(20,2)", default: 1.5 }
      b: { default: none }
      c: { type: timestamp, default: 2025-01-06 }
      d: { type: binary, default: YQ== }
      e: { type: int, default: 0, min: 1 }
      f: { value: 7 }
      g: { from_path: "day=(\\\\d+)", type: "decimal(20,1)" }`,
    object({
      "a?": money,
      "b?": oneOf(text, "null"),
      "c?": quoted(make.isoTime),
      "d?": oneOf('"Yg=="'),
      e: mostly(
        () => "5",
        () => "null",
      ),
    }),
  ],
  on_null: ["columns: { name: { from: user.name, on_null: drop }, id: int }", NESTED],
  "on_null among other kinds of record": [
    "columns: { kept: { on_null: drop } }",
    oneOf(NESTED, object({ kept: smallInteger, id: text })),
  ],
  rules: [
    `columns:
      a: { type: int, min: -400, lt: 1400, multiple_of: 1 }
      b: { type: "decimal(12,2)", gt: -9000.25, max: 1e6 }
      c: { required: true, max_length: 12, min_length: 1 }
      d: { type: timestamp, min: 2024-01-05, max: 2024-12-25T10:00:00.5Z, required: true }
      e: { type: array<string>, max_length: 3 }
      f: { one_of: [a, b, 1.5] }
      g: { type: json, max_length: 40, required: true }
      h: { min_length: 1 }
      i: { type: bigint, multiple_of: 5 }
      j: { type: double, min: 0, max: 1 }`,
    object(
      {
        ...{
          a: counted,
          b: priced,
          c: mostly(quoted(oneOf("north", "東京", "😀😀")), text, 0.2),
          d: quoted(make.isoTime),
          e: list(text),
        },
        ...{
          f: mostly(oneOf('"a"', '"b"', "1.50"), text),
          g: oneOf(text, '{"a": 1}', "1"),
          h: mostly(() => "[1]", list(smallInteger)),
        },
        ...{
          i: mostly(oneOf("5", "-10", '"15"', "0"), smallInteger),
          j: oneOf("0", "1", "0.5", "1.0", "-0", "0.25", "1.0000000000000000001"),
        },
      },
      0.003,
    ),
  ],
  "years as bounds": [
    "columns: { a: { type: date, min: current_year }, b: { type: timestamp, max: current_year }, c: { type: timestamp, gt: 1969-12-31T23:59:59.999999Z } }",
    object({
      a: quoted(mostly(oneOf("1970-01-01", "1971-05-05"), oneOf("1969-12-31"), 0.1)),
      b: quoted(mostly(oneOf("1970-12-31T23:59:59.999999Z", "1960-01-01"), oneOf("1971-01-01T00:00:00Z"), 0.1)),
      c: quoted(mostly(oneOf("1970-01-01T00:00:00Z", "1980-01-01"), oneOf("1969-12-31T23:59:59.999999Z"), 0.1)),
    }),
  ],
  partitions: [
    `columns: { a: "decimal(30,1)", b: { default: x } }\ndestination: { partition_by: [month, a, b, c], date_from: at }`,
    object({
      at: quoted(oneOf("2025-01-31T23:30:00-01:00", "2025-01-31", "1969-12-31T23:59:59Z")),
      a: oneOf("1", '"1.0"', "-1", "null"),
      "b?": oneOf('"x"', '""'),
      c: oneOf("1", "1.0", "null"),
    }),
    0.6,
  ],
  limits: ["limits: { depth: 3, record_mb: 0.0003, columns: 6 }", NESTED],
};

test.each(Object.entries(CASES))("the kernel and the walker agree: %s", async (name, [yaml, maker, leastTaken]) => {
  const bytes = `${make.records(maker, RUNS * 200, randomFor(name)).join("\n")}\n`;
  await expectAgreement({ name: "day=7/a.json", bytes, yaml }, leastTaken);
});
