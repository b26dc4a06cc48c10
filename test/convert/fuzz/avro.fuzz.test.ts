// Avro's types, into their own columns and into others.
import { Type } from "avsc";
import { type Random, times } from "../../../bench/events";
import { avroFile, recordOf } from "../../formats/avro-file";
import { expectAgreement, randomFor, RUNS, scanned } from "./differential";
import { word } from "./values";

const logical = (type: string, logicalType: string, more = {}) => ({ type, logicalType, ...more });
const integer = (random: Random) => random.among([1, -1]) * random.below(10 ** random.among([1, 3, 9]));
const bytes = (random: Random, size = random.below(5)) => Buffer.from(times(size, () => random.below(256)));
const count = (unit: number) => (random: Random) =>
  random.among(
    [integer(random), 1_736_157_600 * unit + random.below(1000), -random.below(1e9) * unit].filter(
      (one) => Math.abs(one) < 2 ** 52,
    ),
  );
const double = (random: Random) =>
  random.among([integer(random) / 8, integer(random), 1e21, 1e-7, NaN, -Infinity, -0, 0.1]);
const item = (random: Random) => ({ sku: word(random), qty: random.chance(0.2) ? null : integer(random) });

const FIELDS: Record<string, [type: unknown, (random: Random) => unknown]> = {
  id: ["int", integer],
  big: ["long", (random) => integer(random) * 2 ** 20],
  ok: [["null", "boolean"], (random) => random.among([true, false, null])],
  ratio: ["float", double],
  score: ["double", double],
  name: [["string", "null"], (random) => (random.chance(0.1) ? null : word(random))],
  number: ["string", (random) => random.among([String(integer(random)), "1.50", "12", "007"])],
  level: [{ type: "enum", name: "Level", symbols: ["low", "high"] }, (random) => random.among(["low", "high"])],
  blob: ["bytes", bytes],
  day: [
    logical("int", "date"),
    (random) => random.among([random.below(40_000) - 9000, random.below(20_000), random.chance(0.1) ? 4e6 : 0]),
  ],
  at: [logical("long", "timestamp-micros"), count(1e6)],
  local: [logical("long", "local-timestamp-millis"), count(1e3)],
  fine: [logical("long", "timestamp-nanos"), count(1e3)],
  clock: [logical("int", "time-millis"), (random) => random.below(86_400_000)],
  price: [
    logical("bytes", "decimal", { precision: 12, scale: 2 }),
    (random) => bytes(random, random.chance(0.02) ? 9 : random.below(5)),
  ],
  wide: [
    logical("fixed", "decimal", { name: "Wide", size: 16, precision: 38, scale: 4 }),
    (random) => Buffer.concat([Buffer.alloc(7), bytes(random, 9)]).fill(0, 0, random.among([7, 9, 12])),
  ],
  uuid: [logical("fixed", "uuid", { name: "Id", size: 16 }), (random) => bytes(random, 16)],
  items: [
    { type: "array", items: recordOf({ sku: "string", qty: ["null", "long"] }, "Item") },
    (random) => times(random.below(3), () => item(random)),
  ],
  byName: [
    { type: "map", values: "Item" },
    (random) => Object.fromEntries(times(random.below(12), () => [word(random), item(random)])),
  ],
  either: [
    ["long", "string", { type: "array", items: "double" }],
    (random) => random.among([integer(random), integer(random), word(random), [0.5]]),
  ],
  chain: [
    recordOf({ next: ["null", "Link"] }, "Link"),
    (random) => random.among([{ next: null }, { next: { next: { next: null } } }]),
  ],
  nothing: [recordOf({}, "Nothing"), () => ({})],
};
const SCHEMA = recordOf(Object.fromEntries(Object.entries(FIELDS).map(([name, [type]]) => [name, type])));

function rows(total: number, random: Random) {
  const type = Type.forSchema(SCHEMA);
  return times(total, () =>
    type.toBuffer(Object.fromEntries(Object.entries(FIELDS).map(([name, [, value]]) => [name, value(random)]))),
  );
}

const CONFIGS = {
  "its own types": "",
  "other types": `columns:
    id: "decimal(12,2)"
    big: double
    ok: string
    score: string
    name: json
    number: "decimal(20,2)"
    blob: string
    day: { type: timestamp, timezone: Europe/Berlin }
    local: { type: timestamp, timezone: Europe/Berlin }
    at: string
    price: double
    items: json
    byname: { from: byName, type: "map<string,struct<qty:string>>" }
    first: { from: byName.a.sku }`,
  rules: `columns:
    id: { min: -100000000, multiple_of: 1 }
    name: { on_null: drop, max_length: 8 }
    ok: { default: true }
    level: { one_of: [low, high] }
    price: { type: "decimal(14,3)", gt: -10000000 }
    items: { max_length: 2 }
destination: { partition_by: [level, ok] }`,
  "other_fields: strings": "other_fields: strings",
  "dropped fields and hive folders": "source: { hive_folders: true }\ndrop: [items.sku, byName, chain, blob, uuid]",
  limits: "limits: { depth: 3, columns: 12, record_mb: 0.005 }",
};

test.each(Object.entries(CONFIGS))("the kernel and the walker agree: %s", async (name, yaml) => {
  const file = avroFile(SCHEMA, rows(RUNS * 60, randomFor(name)), "null", 100);
  await expectAgreement({ name: "city=Oslo/a.avro", bytes: file, yaml });
});

test("the kernel and the walker agree on damaged blocks", async () => {
  const random = randomFor("damage");
  const whole = rows(60, random);
  const outcomes = new Set<string>();
  for (let round = 0; round < RUNS * 8; round++) {
    const last = Buffer.from(whole[round % whole.length]);
    last[random.below(last.length)] = random.among([0, 1, 2, 0x7f, 0x80, 0xff, random.below(256)]);
    const sample = {
      name: "a.avro",
      bytes: avroFile(SCHEMA, [...whole, last], "null", 100),
      yaml: round % 2 ? "" : "other_fields: drop\ncolumns: { id: int }",
    };
    const [walker, kernel] = [await scanned(sample, 2 ** 16, false), await scanned(sample, 2 ** 16, true)];
    expect(kernel.found).toEqual(walker.found);
    outcomes.add(walker.found.outcome.outcome);
  }
  expect([...outcomes].sort()).toEqual(["loaded", "refused"]);
});
