// Our own reader of Parquet against DuckDB's, and the kernel against the walker on what it reads.
import { PackedRows } from "../../../lib/formats/parquet/packed-rows";
import { parquetFile } from "../../formats/parquet-file";
import { expectAgreement, randomFor, RUNS, type Sample, scanned } from "./differential";

/** Each is computed from `h`, a hash of the row's number. */
const VALUES = {
  id: "h % 1000",
  tiny: "(h % 200 - 100)::TINYINT",
  unsigned: "(h % 4294967296)::UINTEGER",
  huge: "hash(h)",
  big: "(h - 4000000000000000000)::BIGINT",
  ok: "h % 3 = 0",
  ratio: "(h % 1000 / 7)::FLOAT",
  score: "([h / 1e10, h % 100, h * 1e5, 1 / h, 'nan', '-inf', -(0.0::DOUBLE)]::DOUBLE[])[1 + h % 7]",
  name: "['north', 'Süd', '', 'a\"b\\u00ff' || chr(31) || chr(10), md5(h::VARCHAR), repeat('long ', 40)][1 + h % 6]",
  blob: "unhex(md5(h::VARCHAR)[:2 * (h % 4)])",
  uuid: "md5(h::VARCHAR)::UUID",
  small: "((h % 19999 - 9999) * 0.0001)::DECIMAL(4,4)",
  price: "((h % 1000000 - 500000) * 0.01)::DECIMAL(12,2)",
  wide: "([h % 1000, -h::HUGEINT * 1000][1 + h % 2] * 0.001)::DECIMAL(30,3)",
  day: "DATE '1970-01-01' + (h % 80000 - 40000)::INT",
  at: "make_timestamptz((h % 4000000000 - 1000000000) * [1000000, 1000, 999983][1 + h % 3])",
  local: "make_timestamp(h % 4000000000000 * 1000)::TIMESTAMP_MS",
  fine: "make_timestamp_ns(h // 3 - 1000000000000000000)",
  items:
    "list_transform(range(h % 4), lambda i: CASE WHEN (h + i) % 7 > 0 THEN {Sku: 'k' || (h + i) % 9, tags: list_transform(range((h + i) % 3), lambda j: nullif(j, 1))} END)",
  by_name: "map_from_entries(list_transform(range(h % 11), lambda i: {k: 'k' || i, v: {n: nullif(i, 2)}}))",
  nested: "{a: {b: nullif(h % 3, 0)}, c: CASE WHEN h % 2 = 0 THEN {d: true} END}",
};

function fileOf(rows: number, options: string, values: Record<string, string> = VALUES) {
  const seed = randomFor(options).below(1e6);
  const columns = Object.entries(values).map(
    ([name, sql]) => `CASE WHEN hash(h, '${name}') % 9 > 0 THEN ${sql} END AS "${name}"`,
  );
  return parquetFile(
    `SELECT range AS n, ${columns} FROM (SELECT range, (hash(range + ${seed}) >> 1)::BIGINT // 2 AS h FROM range(${rows}))`,
    options,
  );
}

/** Returns how many rows our reader sent before it gave up, if it did. */
async function expectSameAsDuckDb(sample: Sample) {
  const { send } = PackedRows.prototype;
  let sent: number | undefined;
  try {
    PackedRows.prototype.send = async function (...args) {
      return (sent = await send.apply(this, args));
    };
    const ours = await scanned(sample, 2 ** 16, true);
    PackedRows.prototype.send = async () => 0;
    const theirs = await scanned(sample, 2 ** 16, false);
    for (const key of Object.keys(ours.found)) expect({ [key]: ours.found[key] }).toEqual({ [key]: theirs.found[key] });
    return { sent, ...ours.found };
  } finally {
    PackedRows.prototype.send = send;
  }
}

const AS_TEXT = "other_fields: strings";
const ALL_DEAD_BUT_SOME = "columns: { id: { max: 100 } }";

test.each([
  "",
  ", ROW_GROUP_SIZE 2048",
  ", COMPRESSION gzip, PARQUET_VERSION v2",
  ", COMPRESSION brotli, PARQUET_VERSION v2, DICTIONARY_SIZE_LIMIT 0",
  ", COMPRESSION uncompressed, DICTIONARY_SIZE_LIMIT 0",
])("our reader and DuckDB's agree on a file written with%s", async (options) => {
  const bytes = await fileOf(RUNS * 200, options);
  // The last two show how each value is spelt.
  for (const yaml of ["", AS_TEXT, ALL_DEAD_BUT_SOME]) {
    const { sent, pages } = await expectSameAsDuckDb({ name: "a.parquet", bytes, yaml });
    expect([sent, pages.length]).toEqual([undefined, 1]);
  }
});

test.each([
  [
    "a date past the year 9999",
    { odd: "CASE WHEN range = 3000 THEN DATE '12000-01-01' ELSE DATE '2025-01-06' END" },
    3000,
  ],
  ["an infinite time", { odd: "CASE WHEN range >= 100 THEN 'infinity'::TIMESTAMP END" }, expect.any(Number)],
  ["a time of day", { odd: "TIME '10:00'" }, 0],
  ["a map whose keys are numbers", { odd: "MAP {1: 2}" }, 0],
])("DuckDB reads on from %s", async (_, values, sent) => {
  const bytes = await parquetFile(`SELECT range AS n, ${values.odd} AS odd FROM range(5000)`, ", ROW_GROUP_SIZE 2048");
  const found = await expectSameAsDuckDb({ name: "a.parquet", bytes });
  expect(found).toMatchObject({ sent, outcome: { counts: { rows: 5000 } } });
});

test.each([
  "",
  "source: { hive_folders: true }\ncolumns: { price: 'decimal(20,3)', fine: { type: timestamp, timezone: Europe/Berlin }, id: double, items: json }",
])("the kernel and the walker agree: %s", async (yaml) => {
  await expectAgreement({ name: "city=Oslo/a.parquet", bytes: await fileOf(RUNS * 100, ""), yaml });
});

test("a damaged file is refused, or loads as many rows as its footer counts", async () => {
  const random = randomFor("damage");
  const whole = await fileOf(60, ", COMPRESSION uncompressed");
  const outcomes = new Set<string>();
  for (let round = 0; round < RUNS * 6; round++) {
    const bytes = Buffer.from(whole);
    bytes[8 + random.below(bytes.length - 16)] = random.among([0, 1, 0x7f, 0x80, 0xff, random.below(256)]);
    const { outcome, counts } = (await scanned({ name: "a.parquet", bytes }, 2 ** 16, true)).found.outcome;
    expect([outcome, counts.records]).toEqual(outcome === "loaded" ? ["loaded", 60] : ["refused", 0]);
    outcomes.add(outcome);
  }
  expect([...outcomes].sort()).toEqual(["loaded", "refused"]);
});
