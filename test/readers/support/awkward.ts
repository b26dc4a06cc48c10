// Awkward records, what they go through, and what every reader must then find.
import { ndjson } from "../../support/files";

export const PARTITIONS = ["plain", "a/b=c d+e%41", "大阪", 'it\'s "x" \\ #?*[', "null", ".", null];

const FIRST =
  `{"id":1,"part":"plain","flag":true,"small":-2147483648,"big":9223372036854775807,"ratio":1.7976931348623157e308,
  "price":"12345678.90","wide":"-1234567890123456789012345678.0123456789","day":"0001-01-01","at":"2025-03-04T05:06:07.123456Z",
  "bytes":"AP8Q","doc":{"a":[1,null]},"text":"naïve 😀 \\u0000 \\"quoted\\"","count":7,
  "room":{"m²":12.5,"नाम":"क","ชื่อ":"ก","İl":"Van","größe":3,"1st":true,"a b":"c","𝒳":"x","select":"s","":"empty"},
  "grid":[[1,null],[],null],"items":[{"sku":"a","tags":["x",""]},null,{"sku":null,"tags":[]}],
  "counts":{"A b":{"n":1},"":null},"Unit Price":-0.0,"m²":2}`.replaceAll("\n", "");

const ROOM = {
  m2: 12.5,
  न_म: "क",
  ช_อ: "ก",
  il: "Van",
  größe: 3,
  "1st": true,
  a_b: "c",
  x: "x",
  select: "s",
  _: "empty",
};
const WHOLE = {
  id: 1,
  part: "plain",
  flag: true,
  small: -2147483648,
  big: "9223372036854775807",
  ratio: 1.7976931348623157e308,
  price: "12345678.90",
  wide: "-1234567890123456789012345678.0123456789",
  day: "0001-01-01",
  at: "2025-03-04 05:06:07.123456",
  bytes: "AP8Q",
  doc: '{"a":[1,null]}',
  text: 'naïve 😀 \u0000 "quoted"',
  count: 7,
  room: { ...ROOM, later: null },
  grid: [[1, null], [], null],
  items: [{ sku: "a", tags: ["x", ""], size: null }, null, { sku: null, tags: [], size: null }],
  counts: { "A b": { n: 1 }, "": null },
  unit_price: -0,
  "m²": 2,
  added: null,
};

const nulls = (keys: object) => Object.fromEntries(Object.keys(keys).map((key) => [key, null]));
const row = (values: object) => ({ ...nulls(WHOLE), ...values });

export const COLUMNS = Object.keys(WHOLE);

export const EXPECTED = [
  WHOLE,
  row({
    id: 2,
    part: "plain",
    ratio: "NaN",
    big: "-9223372036854775808",
    day: "9999-12-31",
    at: "1969-12-31 23:59:59.999999",
  }),
  ...PARTITIONS.map((part, at) => row({ id: 10 + at, part })),
  row({
    id: 30,
    part: "plain",
    added: "new",
    room: { ...nulls(ROOM), later: 5 },
    items: [{ sku: "b", tags: null, size: 2 }],
  }),
  row({ id: 31, part: "plain", count: 1.5 }),
];

const SHAPED = `SELECT id, {'Unit Price': id, 'm²': 2, 'Été': 3, 'Inner One': [{'A b': 'x'}, NULL], 'by': MAP {'k': {'İl': 'y'}}} AS s, (id, 'two') AS pair, part`;
export const SHAPED_ROW = {
  id: 1,
  s: { unit_price: 1, m2: 2, été: 3, inner_one: [{ a_b: "x" }, null], by: { k: { il: "y" } } },
  pair: { _1: 1, _2: "two" },
  part: "plain",
};

function dataset(format: string, count: string) {
  return `source: { path: raw/ }
columns:
  id: { type: int, required: true }
  small: { type: int }
  price: { type: "decimal(10,2)" }
  wide: { type: "decimal(38,10)" }
  day: { type: date }
  at: { type: timestamp }
  bytes: { type: binary }
  doc: { type: json }
  counts: { type: "map<string,struct<n:bigint>>" }
  count: { type: ${count} }
destination: { format: ${format}, partition_by: [part] }`;
}

/** The dataset `events` gets a grown schema, a change of type and a compaction. `copy`, `latest` and `shaped` follow it. */
export async function loadAwkward({ configure, upload, cli }, format: string) {
  configure({
    "datasets/events.yaml": dataset(format, "bigint"),
    "tables/copy.yaml": `inputs: [events]\nformat: ${format}`,
    "tables/latest.yaml": `inputs: [events]\nformat: ${format}\nmode: upsert\nkey: [id]\npartition_by: [part]`,
    "tables/shaped.yaml": `inputs: [events]\nformat: ${format}\npartition_by: [part]\nsql: ${JSON.stringify(`${SHAPED} FROM events WHERE id = 1`)}`,
  });
  await upload({
    "raw/1.json": ndjson(
      FIRST,
      `{"id":2,"part":"plain","ratio":NaN,"big":-9223372036854775808,"day":"9999-12-31","at":"1969-12-31T23:59:59.999999Z"}`,
      ...PARTITIONS.map((part, at) => ({ id: 10 + at, part })),
      { id: "no number" },
    ),
  });
  await cli("run");
  if (format === "iceberg") await cli("tag", "events", "first");
  configure({ "datasets/events.yaml": dataset(format, "double") });
  await cli("replay", "events");
  await upload({ "raw/2.json": ndjson({ id: 31, part: "plain", count: 1.5 }) });
  await cli("run");
  await cli("compact", "events");
  // The other files lack these fields.
  await upload({
    "raw/3.json": ndjson({ id: 30, part: "plain", added: "new", room: { later: 5 }, items: [{ sku: "b", size: 2 }] }),
  });
  await cli("run");
}

export function byId(rows, columns = COLUMNS) {
  return rows.map((one) => Object.fromEntries(columns.map((name) => [name, one[name]]))).sort((a, b) => a.id - b.id);
}
