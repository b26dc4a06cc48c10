import { execFileSync } from "node:child_process";
import { cpSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { milestone } from "../../lib/concurrency";
import { dropDataset } from "../../lib/operations/drop";
import { runDatasets } from "../../lib/operations/load/run";
import {
  asWorker,
  compact,
  cutOffAtEachStep,
  expectSound,
  problemsOf,
  replay,
  valuesOf,
} from "../operations/operating";
import { startCli } from "../support/cli";
import { writeFiles } from "../support/files";
import { testLake } from "../support/lake";
import { iceberg, KEEP_ONE, ns, repair, tableAt, tableOf, tag } from "./support";

const WRITES = /^store\.(put|publish|remove|write|createText)|^ledger\.(transaction|finishBatch)/;

test("a load that dies after any one write shows whole or not at all, and becomes one snapshot", async () => {
  const lake = await testLake(iceberg());
  const table = tableOf(lake);
  const [expected, survivor] = [[0], await lake.worker()];
  await lake.load({ "0.json": ns(0) }, survivor);
  await cutOffAtEachStep(
    async (setup) => {
      const n = expected.length;
      lake.write({ [`${n}.json`]: ns(n, n + 1) });
      try {
        await lake.run(setup);
      } finally {
        expect([expected, [...expected, n, n + 1]]).toContainEqual(await table.values());
        expected.push(n, n + 1);
        // Postgres may take a moment to see that the connection has gone.
        await lake.sql("UPDATE batches SET lease_expires_at = now()");
        await runDatasets(survivor, lake.datasets());
        expect([await table.values(), (await table.operations()).length]).toEqual([
          expected,
          (expected.length + 1) / 2,
        ]);
      }
    },
    10,
    WRITES,
  );
  await table.expectTidy();
  await expectSound(lake);
});

test("a compaction and its expiry that die after any write leave a table that can be read", async () => {
  const lake = await testLake(iceberg(KEEP_ONE));
  const [expected, survivor] = [[0], await lake.worker()];
  await lake.load({ "0.json": ns(0) }, survivor);
  await cutOffAtEachStep(
    async (setup) => {
      await lake.sql("UPDATE batches SET lease_expires_at = now()");
      await lake.load({ [`${expected.length}.json`]: ns(expected.push(expected.length) - 1) }, survivor);
      await tableOf(lake).expectTidy();
      await compact(lake, setup).finally(async () => expect(await tableOf(lake).values()).toEqual(expected));
    },
    10,
    WRITES,
  );
  await expectSound(lake);
});

test("workers that run at once make one snapshot for each commit", async () => {
  const lake = await testLake(`batch: { files: 1 }\n${iceberg()}`);
  const all = Array.from({ length: 30 }, (_, n) => n);
  lake.write(Object.fromEntries(all.map((n) => [`${n}.json`, `{"n":${n},"k${n % 7}":1}\n`])));
  await Promise.all([lake.run(), lake.run(), lake.run()]);
  await lake.run();
  const { snapshots } = await tableOf(lake).metadata();
  expect(snapshots.map(({ summary }) => Number(summary["total-records"]) - 1)).toEqual(all);
  expect(new Set(snapshots.map(({ summary }) => summary["lakeledger.commit"])).size).toBe(30);
  expect(await tableOf(lake).values()).toEqual(all);
  await tableOf(lake).expectTidy();
});

test.each(["store.write", "store.createText"])("a worker that wakes late at %s turns nothing back", async (at) => {
  const lake = await testLake(iceberg(KEEP_ONE));
  await lake.load({ "a.json": ns(1) });
  const [stalled, woken] = [milestone(), milestone()];
  lake.write({ "b.json": ns(2) });
  const intercept = async (step, proceed) => (step === at && (stalled.reach(), await woken.reached), proceed());
  const late = lake.run({ intercept });
  await stalled.reached;
  await lake.sql("UPDATE batches SET lease_expires_at = now()");
  await lake.load({ "c.json": ns(3) });
  await compact(lake);
  woken.reach();
  await late;
  expect([await tableOf(lake).values(), await tableOf(lake).operations()]).toEqual([[1, 2, 3], ["replace"]]);
  await tableOf(lake).expectTidy();
});

test.each([true, false])("someone else's commit stops the work until a repair (hint moved: %s)", async (movesHint) => {
  const lake = await testLake(iceberg());
  const table = tableOf(lake);
  await lake.load({ "a.json": ns(1) });
  await tag(lake, "ours");
  await table.commitAsAnother({ movesHint });
  const refusal = /Someone else has changed .*v3.metadata.json.* lakeledger verify d --repair/;
  await expect(lake.load({ "b.json": ns(2) })).rejects.toThrow(refusal);
  await expect(compact(lake)).rejects.toThrow(refusal);
  await expect(tag(lake, "more")).rejects.toThrow(refusal);
  expect(await lake.status()).toMatchObject({ PENDING: 1, FAILED: 0 });
  expect((await problemsOf(lake)).map(({ kind }) => kind)).toEqual(["stray", "metadata", "stray"]);

  const { set_aside: setAside, warnings } = await repair(lake);
  expect([setAside, warnings.length, lake.list("_strays").length]).toEqual([2, Number(movesHint), 2]);
  await lake.run();
  expect([await table.values(), await table.values("ours")]).toEqual([[1, 2], [1]]);
  await table.expectTidy();
  await expectSound(lake);
});

test("someone else's commit between our commit and its snapshot loses nothing", async () => {
  const lake = await testLake(iceberg());
  await lake.load({ "a.json": ns(1) });
  lake.write({ "b.json": ns(2) });
  const intercept = async (step, proceed) => (
    step === "store.createText" && (await tableOf(lake).commitAsAnother()),
    proceed()
  );
  await expect(lake.run({ intercept })).rejects.toThrow("Someone else has changed");
  expect((await repair(lake)).set_aside).toBe(2);
  expect([await tableOf(lake).values(), await tableOf(lake).operations()]).toEqual([
    [1, 2],
    ["append", "append"],
  ]);
  await expectSound(lake);
});

test("verify finds each harm to the metadata, and a repair writes it again with its tags", async () => {
  const lake = await testLake(iceberg());
  const table = tableOf(lake);
  await lake.load({ "a.json": ns(1) });
  await tag(lake, "one");
  await lake.load({ "b.json": ns(2) });
  const path = (pattern: RegExp) =>
    join(
      table.folder,
      lake.list("curated-data-lake/d").findLast((name) => pattern.test(name))!,
    );
  const newest = () => path(new RegExp(`/v${readFileSync(path(/hint/))}\\.`));
  const harms = [
    ["missing", () => rmSync(path(/-m2\.avro/))],
    ["damaged", () => writeFileSync(path(/snap-/), "x")],
    ["damaged", () => writeFileSync(newest(), "{")],
    ["metadata", async () => writeFileSync(newest(), JSON.stringify({ ...(await table.metadata()), refs: {} }))],
    ["metadata", () => writeFileSync(path(/hint/), "1")],
    ["metadata", () => writeFileSync(path(/hint/), "999")],
    ["metadata", () => rmSync(join(table.folder, "metadata"), { recursive: true })],
    ["missing", async () => rmSync((await table.files()).at(-1)!.file_path)],
  ] as const;
  for (const [kind, harm] of harms) {
    await harm();
    expect((await problemsOf(lake))[0]).toMatchObject({ kind });
    await repair(lake);
    expect([await table.values(), await table.values("one")]).toEqual([[1, 2], [1]]);
    await table.expectTidy();
    await expectSound(lake);
  }

  rmSync((await table.files("one"))[0]!.file_path);
  await repair(lake);
  expect(await table.values()).toEqual([1, 2]);
  expect(await problemsOf(lake)).toMatchObject([{ kind: "missing", message: expect.stringContaining("tags: one") }]);
});

test("a ledger that is behind its table stops the work, and a repair brings the two together", async () => {
  const lake = await testLake(iceberg());
  const cli = async (...args: string[]) => (await startCli(lake.folder, args).done).status;
  const [ledger, backup] = [join(lake.root, ".lakeledger/postgres"), join(lake.folder, "backup")];
  lake.write({ "a.json": ns(1) });
  await cli("run");
  execFileSync("cp", ["-a", ledger, backup]);
  lake.write({ "b.json": ns(2) });
  await cli("run");
  rmSync(ledger, { recursive: true });
  renameSync(backup, ledger);
  lake.write({ "c.json": ns(3) });
  expect([await cli("run"), await cli("verify", "--repair"), await cli("run")]).toEqual([2, 0, 0]);
  expect(await tableOf(lake).values()).toEqual([1, 2, 3]);
  await tableOf(lake).expectTidy();
});

test("a restored ledger that gives out a revision again doesn't take the earlier one for its own", async () => {
  const lake = await testLake(iceberg());
  await lake.load({ "a.json": ns(1) });
  const [{ state }] = await lake.sql("SELECT state FROM iceberg_tables");
  await tag(lake, "lost");
  const next = { ...JSON.parse(state), revision: 2, updatedAt: Date.now() + 1 };
  await lake.sql("UPDATE iceberg_tables SET state = $1", [JSON.stringify(next)]);
  await expect(lake.run()).rejects.toThrow("restored from a backup");
  expect((await repair(lake)).warnings).toMatchObject([{ message: expect.stringContaining("tag or branch lost") }]);
  await expectSound(lake);
});

test("a format changes only by a replay, in either direction, and then older builds are locked out", async () => {
  const lake = await testLake();
  const admitsOlder = async () =>
    (await lake.sql("SELECT admits_older FROM lakeledger_migrations WHERE name LIKE '007%'"))[0];
  await lake.load({ "a.json": ns(1) });
  lake.configure(iceberg());
  for (const work of [() => lake.run(), () => compact(lake), () => replay(lake, { path: "a" })])
    await expect(work()).rejects.toThrow(/is stored as parquet.*replay d/);
  expect(await admitsOlder()).toEqual({ admits_older: true });
  await cutOffAtEachStep((setup) => replay(lake, {}, setup), 5, WRITES);
  await lake.load({ "b.json": ns(2) });
  expect([await tableOf(lake).values(), await admitsOlder()]).toEqual([[1, 2], { admits_older: false }]);
  await tableOf(lake).expectTidy();

  lake.configure("");
  await expect(lake.run()).rejects.toThrow("is stored as iceberg");
  await cutOffAtEachStep((setup) => replay(lake, {}, setup), 5, WRITES);
  expect([await valuesOf(lake), lake.list("curated-data-lake").length]).toEqual([[1, 2], 1]);
  await expectSound(lake);
});

test("tags outlast a move of the folder, of the lake and of the name, and a drop leaves nothing", async () => {
  const lake = await testLake(iceberg(KEEP_ONE));
  await lake.load({ "a.json": ns(1) });
  await tag(lake, "one");
  await lake.load({ "b.json": ns(2) });
  await compact(lake);
  const expectWhole = async (folder: string) => {
    expect([await tableAt(folder).values(), await tableAt(folder).values("one")]).toEqual([[1, 2], [1]]);
    await tableAt(folder).expectTidy();
  };
  renameSync(tableOf(lake).folder, join(lake.root, "moved"));
  lake.configure(iceberg(`${KEEP_ONE}, path: moved/`));
  await lake.run();
  await expectWhole(join(lake.root, "moved"));

  const [second, third] = [join(lake.folder, "second"), join(lake.folder, "third")];
  renameSync(lake.root, second);
  renameSync(join(lake.folder, "config/datasets/d.yaml"), join(lake.folder, "config/datasets/e.yaml"));
  expect(await lake.cli("status", "--lake", second)).toMatchObject({ status: 0, stderr: "" });
  expect(await tableAt(join(second, "moved")).values("one")).toEqual([1]);
  expect(await lake.cli("rename", "d", "e", "--lake", second)).toMatchObject({ status: 0 });
  expect(await lake.cli("run", "--lake", second)).toMatchObject({ status: 0 });
  await expectWhole(join(second, "moved"));

  cpSync(second, third, { recursive: true });
  expect(await lake.cli("relocate", "--lake", third)).toMatchObject({ status: 0 });
  rmSync(second, { recursive: true });
  expect(await tableAt(join(third, "moved")).values("one")).toEqual([1]);

  renameSync(third, lake.root);
  await asWorker(lake, (worker) => dropDataset(worker, "e"));
  expect(lake.list("moved")).toEqual([]);
  writeFiles(lake.root, { "raw/c.json": ns(3) });
  await lake.run();
  const { refs } = await tableAt(join(lake.root, "moved")).metadata();
  expect([Object.keys(refs), await tableAt(join(lake.root, "moved")).values()]).toEqual([["main"], [3]]);
});
