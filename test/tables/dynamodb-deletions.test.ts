import { exportOf } from "../formats/dynamodb-export";
import { tableLake } from "./support";

const image = (id: string, more = {}) => ({ id: { S: id }, paid: { S: "2025-01-05" }, total: { N: "5" }, ...more });
const deletion = (id: string, more = {}) => ({
  Metadata: { WriteTimestampMicros: { N: "1750000000000000" } },
  Keys: { id: { S: id } },
  ...more,
});

/** Loads the items a#1 and a#2, and then the deletions. */
async function afterDeleting(yaml: string, deletions: object[], key = "id") {
  const lake = await tableLake(`mode: upsert\nkey: [${key}]`, yaml, "format: dynamodb-export");
  expect(await lake.feed(exportOf([{ Item: image("a#1") }, { Item: image("a#2") }]))).toMatchObject({ rows: 2 });
  const summary = await lake.load(exportOf(deletions, { incremental: true }));
  expect(await lake.build()).not.toMatchObject([{ result: "failed" }]);
  return { lake, summary, ids: (await lake.read("id")).flat() };
}

test.each([
  "columns: { total: { required: true } }",
  "columns: { total: { on_null: drop } }",
  "columns: { total: { default: 0, min: 1 } }",
  "columns: { total: { default: 0 } }\nwhere: total > 0",
  "columns: { twice: { sql: total * 2, required: true } }",
  "columns: { twice: { sql: total * 2, on_null: drop } }",
  `columns: { again: { sql: "CAST(concat(total, '') AS int)" } }`,
  "where: total IS NOT NULL AND id LIKE 'a#%'",
  "where: coalesce(total, 0) > 1 OR never_seen",
  "where: CAST(concat(total, '') AS int) > 1",
  "rules: [{ field: total, check: total IS NOT NULL }]",
  "destination: { date_from: paid, partition_by: [year, month] }",
  "columns: { due: { sql: paid::date + 1, type: date } }\ndestination: { date_from: due, partition_by: [year] }",
  "other_fields: reject\ncolumns: { id: {}, paid: {}, total: {} }",
])("a deletion with only its keys goes through under %j", async (yaml) => {
  const { lake, summary, ids } = await afterDeleting(yaml, [deletion("a#2")]);
  expect([summary, ids]).toMatchObject([{ rows: 1, dead: 0, filtered: 0, rescued: 0 }, ["a#1"]]);
  const [row] = await lake.rows();
  expect(Object.keys(row).filter((name) => name.includes("keys"))).toEqual([]);
});

test("rules don't refuse an old image, but still refuse an item", async () => {
  const yaml = "columns: { total: { min: 1 }, paid: { required: true } }\nrules: [{ field: total, check: total > 2 }]";
  const bad = (id: string) => ({ id: { S: id }, total: { N: "0" } });
  const changes = [deletion("a#2", { OldImage: bad("a#2") }), deletion("a#3", { NewImage: bad("a#3") })];
  const { summary, ids } = await afterDeleting(yaml, changes);
  expect([summary, ids]).toMatchObject([{ rows: 1, dead: 1 }, ["a#1"]]);
});

test.each([
  ["its keys", "where: id LIKE 'a#%' AND total > 0 AND 9007199254740993 % 2 = 1", {}],
  ["its old image", "where: total > 0", { OldImage: { id: { S: "b#1" } } }],
])("the deletion of another kind of item is filtered by %s", async (_, where, more) => {
  const yaml = `columns: { n: { sql: "split_part(id, '#', 2)" } }\n${where.replace(/: (.*)/, ': "$1"')}`;
  const { summary, ids } = await afterDeleting(yaml, [deletion("b#1", more)], "n");
  expect([summary, ids]).toMatchObject([{ rows: 0, filtered: 1 }, ["a#1", "a#2"]]);
});
