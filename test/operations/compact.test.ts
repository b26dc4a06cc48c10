import { randomBytes } from "node:crypto";
import { rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { Engine } from "../../lib/duckdb/engine";
import { mergeablePartitions, outputsToCompact } from "../../lib/ledger/partitions";
import { datasetRows } from "../../lib/destinations/rows";
import { ndjson, tempFolder, writeFiles } from "../support/files";
import { testLake } from "../support/lake";
import { dataOf, parquetFooter } from "../support/output";
import { asWorker, compact, cutOffAtEachStep, expectSound, replay } from "./operating";
import { atFirst, expectLoadedOnce, waitingLake } from "../commit/scenario";

async function smallFiles() {
  const lake = await waitingLake(3, "batch: { files: 1 }");
  await lake.run();
  return lake;
}

test("each partition's files become one, with the same rows and lineage", async () => {
  const lake = await smallFiles();
  const isDue = () =>
    asWorker(lake, async (worker, dataset) => (await mergeablePartitions(worker.database, dataset)).length > 0);
  const before = await lake.rows();
  expect(await isDue()).toBe(true);
  expect(await lake.cli("compact", "d", "--json")).toMatchObject({
    status: 0,
    json: { merged: 6, written: 2, partitions: 2 },
  });
  expect([await lake.rows(), lake.list("curated-data-lake").length, await isDue()]).toEqual([before, 2, false]);
  expect(await compact(lake)).toMatchObject({ merged: 0 });
  expect(await lake.sql("SELECT FROM batches WHERE withdraws_rows")).toEqual([]);
  await expectSound(lake);
});

test("files of several schema versions merge, and no value or type changes", async () => {
  const lake = await testLake(
    "columns: { at: { type: timestamp }, price: { type: 'decimal(10,2)' }, tags: { type: 'map<string,int>' } }",
  );
  await lake.load({
    "a.json": ndjson(
      { s: { a: 1 }, l: [{ x: 1 }, null], at: "2025-01-06T01:02:03.456789Z", price: 1.5, tags: { k: 1 } },
      { s: null, l: [] },
    ),
  });
  await lake.load({ "b.json": ndjson({ s: { b: { c: "c" } }, l: [{ y: true }], added: "9007199254740993" }) });
  // DuckDB leaves out a logical type where the converted type says the same.
  const types = (name) =>
    parquetFooter(join(lake.root, "curated-data-lake/d", name))
      .schema.slice(1)
      .map((element) =>
        /^(DECIMAL|TIMESTAMP)/.test(element.converted_type) ? element : { ...element, logical_type: undefined },
      );
  const newest = types(lake.list("curated-data-lake/d").at(-1));
  await compact(lake);
  expect(lake.list("curated-data-lake/d").map(types)).toEqual([newest]);
  const none = { at: null, price: null, tags: null, added: null };
  expect(dataOf(await lake.rows())).toEqual([
    {
      s: { a: 1, b: null },
      l: [{ x: 1, y: null }, null],
      at: "2025-01-06T01:02:03.456789Z",
      price: 1.5,
      tags: { k: 1 },
      added: null,
    },
    { ...none, s: null, l: [] },
    { ...none, s: { a: null, b: { c: "c" } }, l: [{ x: null, y: true }], added: "9007199254740993" },
  ]);
});

test("files grow toward file_mb and no further", async () => {
  const lake = await testLake("batch: { files: 1 }\ndestination: { file_mb: 0.1 }");
  const file = () => ndjson({ text: randomBytes(15_000).toString("base64") });
  await lake.load(Object.fromEntries(Array.from({ length: 10 }, (_, index) => [`${index}.json`, file()])));
  await compact(lake);
  const sizes = lake
    .list("curated-data-lake/d")
    .map((name) => statSync(join(lake.root, "curated-data-lake/d", name)).size);
  expect(sizes.length).toBeLessThanOrEqual(4);
  expect(Math.max(...sizes)).toBeLessThanOrEqual(0.1 * 2 ** 20);
  expect(await lake.rows()).toHaveLength(10);
});

test("it goes by the stored layout while the config waits for a replay", async () => {
  const lake = await smallFiles();
  lake.configure("columns: { id: { type: string } }");
  await compact(lake);
  expect(lake.list("curated-data-lake/d").map((name) => name.split("/")[0])).toEqual(["p=0", "p=1"]);
  await expectLoadedOnce(lake);
});

test("cut off at any step, it loses and doubles nothing", async () => {
  await cutOffAtEachStep(async (setup) => {
    const lake = await waitingLake(2, "batch: { files: 1 }");
    await lake.run();
    await compact(lake, setup).finally(async () => {
      await lake.run();
      await expectLoadedOnce(lake, 2);
    });
  });
});

describe.each(["store.fetch", "ledger.transaction"])("when a rival gets in before %s", (step) => {
  test.each([
    ["compaction", (lake) => compact(lake), 2],
    ["replay", (lake) => replay(lake, { path: "w/1" }), 4],
  ])("and is a %s, no output is withdrawn twice", async (_, rival, files) => {
    const lake = await smallFiles();
    const intercept = atFirst(step, (proceed) => rival(lake).then(proceed));
    expect(await compact(lake, { intercept })).toMatchObject({ contested: 0 });
    expect(lake.list("curated-data-lake")).toHaveLength(files);
    await expectLoadedOnce(lake);
    await expectSound(lake);
  });
});

test("a replay starts its switch again if a compaction has moved the rows", async () => {
  const lake = await smallFiles();
  const intercept = atFirst("ledger.outputsHolding", async (proceed) => {
    const holders = await proceed();
    await compact(lake);
    return holders;
  });
  await replay(lake, { path: "w/1" }, { intercept });
  await expectLoadedOnce(lake);
});

test("a lost file stops it, and is named", async () => {
  const lake = await smallFiles();
  const [lost] = lake.list("curated-data-lake/d");
  rmSync(join(lake.root, "curated-data-lake/d", lost));
  await expect(compact(lake)).rejects.toThrow(`${lost} is in the ledger, but missing`);
  expect([lake.list("curated-data-lake").length, lake.list("_staging")]).toEqual([5, []]);
});

test.each(["before", "after"])(
  "a query sees every row once when its files are withdrawn %s it fetches them",
  async (moment) => {
    const lake = await smallFiles();
    const scratch = tempFolder();
    const intercept =
      moment === "before" ? atFirst("store.fetch", (proceed) => compact(lake).then(proceed)) : undefined;
    const rows = await asWorker(lake, (worker) => datasetRows(worker, "d", scratch), { intercept });
    await compact(lake);
    const engine = await Engine.open({ scratch });
    const counted = await engine
      .rows(`SELECT count(*) AS n, count(DISTINCT id) AS ids FROM (${rows})`)
      .finally(() => engine.close());
    expect(counted).toEqual([{ n: "9", ids: "9" }]);
  },
);

test("staging left by a worker that woke late is removed, and an open batch's is kept", async () => {
  const lake = await smallFiles();
  const intercept = atFirst("ledger.transaction", async (proceed) => {
    writeFiles(lake.root, { "_staging/1/late.staged": "x" });
    await lake.run();
    expect(lake.list("_staging").map((name) => name.split("/")[0])).toEqual(["4", "4"]);
    return proceed();
  });
  await compact(lake, { intercept });
  await expectLoadedOnce(lake);
});

test("a compaction looks only at partitions that have gained a file, and leaves no inputs of removed outputs", async () => {
  const lake = await testLake("destination: { partition_by: [k] }");
  const toCompact = async () =>
    (await asWorker(lake, (worker, dataset) => outputsToCompact(worker.database, dataset))).map(
      (one) => one.partition[0],
    );
  for (const name of ["a", "b"]) await lake.load({ [name]: ndjson({ k: "x", name }, { k: "y", name }) });
  await lake.cli("compact", "d");
  expect(await toCompact()).toEqual([]);
  await lake.load({ c: ndjson({ k: "y", name: "c" }) });
  expect(await toCompact()).toEqual(["y", "y"]);
  expect((await lake.cli("compact", "d", "--json")).json).toMatchObject({ merged: 2, written: 1 });
  expect(await lake.sql("SELECT FROM output_inputs")).toHaveLength(5);
  lake.configure("destination: { partition_by: [k], file_mb: 1000 }");
  expect((await toCompact()).sort()).toEqual(["x", "y"]);
});
