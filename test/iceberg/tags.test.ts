import { compact, expectSound, replay } from "../operations/operating";
import { ndjson } from "../support/files";
import { testLake } from "../support/lake";
import { iceberg, KEEP_ONE, ns, tableOf, tag } from "./support";

test("a tag keeps its rows and types, and expiry deletes just what no snapshot holds", async () => {
  const lake = await testLake(`on_reupload: replace\n${iceberg(KEEP_ONE)}`);
  const table = tableOf(lake);
  await lake.load({ "a.json": ns(1, 2) });
  await lake.load({ "b.json": ns(3) });
  await tag(lake, "__proto__");
  await compact(lake);
  await lake.load({ "a.json": ns(4) });
  lake.configure(`columns: { n: { type: string } }\n${iceberg(`${KEEP_ONE}, partition_by: [n]`)}`);
  await replay(lake);
  expect([await table.values("__proto__"), await table.values()]).toEqual([
    [1, 2, 3],
    ["3", "4"],
  ]);
  expect(await table.operations()).toEqual(["append", "overwrite"]);
  expect((await table.metadata())["snapshot-log"]).toHaveLength(1);
  await table.expectTidy();
  await expectSound(lake);
  const query = await lake.cli("query", "SELECT sum(n)::int AS n FROM d WHERE n > 1", "--as-of", "__proto__", "--json");
  expect(query.json).toEqual([{ n: 5 }]);

  expect(await lake.cli("tag", "d", "__proto__", "--delete")).toMatchObject({ status: 0 });
  await lake.run();
  expect(await table.operations()).toEqual(["overwrite"]);
  await table.expectTidy();
});

test("a snapshot stays while it is within either limit, and a commit without rows makes none", async () => {
  const lake = await testLake(`batch: { files: 1 }\n${iceberg(`${KEEP_ONE}, keep_days: 1`)}`);
  await lake.load({ "a.json": ns(1), "b.json": ns(2), "c.json": ns(3), "empty.json": "" });
  expect(await tableOf(lake).operations()).toHaveLength(3);
  lake.configure(iceberg("keep_snapshots: 2"));
  await lake.run();
  expect(await tableOf(lake).operations()).toHaveLength(2);
  await tableOf(lake).expectTidy();
});

test.each([
  ["retypes a partition column", `columns: { p: { type: string } }\n${iceberg("partition_by: [p]")}`],
  ["drops a partition column", `drop: [p]\n${iceberg()}`],
  ["moves the table", iceberg("partition_by: [p], path: elsewhere/")],
  ["makes it plain Parquet", "destination: { partition_by: [p] }"],
])("a replay that %s is refused while there is a tag", async (_, config) => {
  const lake = await testLake(iceberg("partition_by: [p]"));
  await lake.load({ "a.json": ndjson({ n: 1, p: 1 }) });
  await tag(lake, "keep");
  lake.configure(config);
  await expect(replay(lake)).rejects.toThrow(/its tags \(keep\).* tag d TAG --delete/);
  expect(await tableOf(lake).values("keep", "p")).toEqual([1]);

  await lake.cli("tag", "d", "keep", "--delete");
  await replay(lake);
  await expectSound(lake);
  const files = [...lake.list("curated-data-lake"), ...lake.list("elsewhere")];
  expect(files.filter((name) => name.endsWith(".parquet"))).toHaveLength(1);
  expect(files.filter((name) => name.includes("snap-"))).toHaveLength(config.includes("iceberg") ? 1 : 0);
  expect(files.filter((name) => name.endsWith(".text"))).toHaveLength(config.includes("iceberg") ? 1 : 0);
});

test("a tag that comes while such a replay runs stops its commit", async () => {
  const lake = await testLake(iceberg());
  await lake.load({ "a.json": ns(1) });
  lake.configure("");
  const intercept = async (step, proceed) => (step === "store.put" && (await tag(lake, "late")), proceed());
  await expect(replay(lake, {}, { intercept })).rejects.toThrow("its tags (late)");
  expect(await tableOf(lake).values("late")).toEqual([1]);
});

test("history, tag and --as-of say what they can't do", async () => {
  const lake = await testLake();
  const refusal = async (...args: string[]) => {
    const { status, stderr } = await lake.cli(...args);
    return status === 2 && stderr;
  };
  await lake.load({ "a.json": ns(1) });
  expect(await refusal("query", "FROM d", "--as-of", "x")).toMatch(/no Iceberg snapshots.*replay d/);
  lake.configure(iceberg("keep_snapshots: 2"));
  await replay(lake);
  await tag(lake, "one");
  const times = [];
  for (const n of [2, 3, 4]) {
    await lake.load({ [`${n}.json`]: ns(n) });
    times.push(new Date().toISOString());
  }
  expect((await lake.cli("history", "d", "--json")).json).toMatchObject([
    { operation: "overwrite", cause: "replay", rows: 1, tags: ["one"] },
    { operation: "append", cause: "load", added_rows: 1, rows: 3, tags: [] },
    { rows: 4 },
  ]);
  const count = "SELECT count(*) AS d_dead_letters FROM d";
  expect((await lake.cli("query", count, "--as-of", times[1], "--json")).json).toEqual([{ d_dead_letters: 3 }]);
  expect(await refusal("query", count, "--as-of", times[0])).toMatch(/has expired/);
  expect(await refusal("query", count, "--as-of", "two")).toMatch(/neither a tag .* are: one/);
  expect(await refusal("query", "FROM d_dead_letters", "--as-of", "one")).toMatch(/no snapshots/);
  await expect(tag(lake, "one")).rejects.toThrow("has the tag one already");
  await expect(tag(lake, "main")).rejects.toThrow("Choose another");
});
