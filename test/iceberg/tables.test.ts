import { lstatSync } from "node:fs";
import { join } from "node:path";
import { cutOffAtEachStep } from "../operations/operating";
import { ndjson } from "../support/files";
import { change, sorted, tableLake, UPSERT } from "../tables/support";
import { tableAt } from "./support";

const PLAIN = `inputs: [d]\n${UPSERT}partition_by: [region]\ngrace_minutes: 0\n`;
const ICEBERG = `${PLAIN}format: iceberg\n`;

async function upsertLake(yaml = ICEBERG) {
  const lake = await tableLake({ t: yaml });
  const table = tableAt(join(lake.root, "tables/t"));
  const seen = async (ref?: string) => sorted((await table.rows(ref)).map(({ id, v, region }) => [id, v, region]));
  const stored = () => lake.list("table-versions").filter((name) => name.includes("/rows/"));
  return { ...lake, table, seen, stored };
}

test("each build is a snapshot that shares untouched files, and a tag keeps its version", async () => {
  const lake = await upsertLake();
  await lake.feed({ "a.json": ndjson(change(1, 1), change(2, 1, "a/b"), change(3, 1, null)) });
  const first = await lake.seen();
  expect(await lake.cli("tag", "t", "first")).toMatchObject({ status: 0 });
  await lake.feed({ "b.json": ndjson(change(1, 2, "us"), change(3, 2, null, "D")) });
  expect((await lake.table.metadata()).snapshots.at(-1).summary).toMatchObject({
    operation: "overwrite",
    "added-data-files": "1",
    "deleted-data-files": "2",
  });
  await lake.feed({ "c.json": ndjson({ ...change(4, 1), s: { a: [1] } }) });
  const now = [
    [1, 2, "us"],
    [2, 1, "a/b"],
    [4, 1, "eu"],
  ];
  expect([await lake.seen(), await lake.seen("first"), lake.stored().length]).toEqual([now, first, 6]);
  expect(await lake.query("SELECT id, v, region FROM t ORDER BY id")).toEqual(now);
  const asOf = await lake.cli("query", "SELECT id FROM t WHERE region = 'eu'", "--as-of", "first", "--json");
  expect(asOf.json).toEqual([{ id: 1 }]);

  lake.define("t", PLAIN);
  expect(await lake.build()).toMatchObject([
    { result: "failed", message: expect.stringContaining("its tags (first)") },
  ]);
  lake.define("t", ICEBERG);
  await lake.cli("tag", "t", "first", "--delete");
  await lake.build();
  expect([await lake.seen(), lake.stored().length, (await lake.table.operations()).length]).toEqual([now, 3, 1]);
});

test("a table changes its format both ways, and may be empty", async () => {
  const lake = await upsertLake(PLAIN);
  await lake.feed({ "a.json": ndjson(change(1, 1)) });
  lake.define("t", ICEBERG);
  await lake.build();
  expect([lstatSync(lake.table.folder).isDirectory(), await lake.seen()]).toEqual([true, [[1, 1, "eu"]]]);
  lake.define("t", "inputs: [d]\nsql: FROM d WHERE id < 0\nformat: iceberg");
  await lake.build();
  expect([await lake.seen(), await lake.query("FROM t")]).toEqual([[], []]);
  lake.define("t", PLAIN);
  await lake.build();
  expect([lstatSync(lake.table.folder).isSymbolicLink(), await lake.read("id")]).toEqual([true, [[1]]]);
});

test("a build that dies after any write leaves a whole version", async () => {
  const lake = await upsertLake();
  await lake.feed({ "0.json": ndjson(change(1, 0), change(2, 0, "us")) });
  let v = 0;
  const loader = await lake.worker();
  await cutOffAtEachStep(
    async (setup) => {
      await lake.load({ [`${++v}.json`]: ndjson(change(1, v), change(2, v, "us")) }, loader);
      await lake.build(setup).finally(async () => {
        const [[, one], [, other]] = await lake.seen();
        expect(one).toBe(other);
      });
    },
    5,
    /^store\.(remove|write|createText)/,
  );
  expect([await lake.table.values("main", "v"), lake.stored().length]).toEqual([[v, v], 2]);
});

test("someone else's commit fails the table's builds until a repair", async () => {
  const lake = await upsertLake();
  await lake.feed({ "a.json": ndjson(change(1, 1)) });
  await lake.table.commitAsAnother();
  expect(await lake.feed({ "b.json": ndjson(change(1, 2)) })).toMatchObject({
    result: "failed",
    message: expect.stringContaining("verify t --repair"),
  });
  expect(await lake.cli("verify")).toMatchObject({ status: 1, stdout: expect.stringContaining("METADATA t") });
  expect(await lake.cli("verify", "t", "--repair")).toMatchObject({ status: 0 });
  await lake.build();
  expect([await lake.seen(), lake.list("_strays").length]).toEqual([[[1, 2, "eu"]], 2]);
});
