import { appendFileSync, copyFileSync, renameSync, rmSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { OutageError } from "../../lib/errors";
import { afterTest, ndjson, writeFiles } from "../support/files";
import { type TestLake, testLake } from "../support/lake";
import { sql } from "../support/postgres";
import { compact, expectSound, problemsOf, replay, valuesOf } from "./operating";
import { atFirst, expectLoadedOnce, waitingLake } from "../commit/scenario";

async function loaded() {
  const lake = await waitingLake(3, "batch: { files: 2 }");
  await lake.run();
  const paths = (folder) => lake.list(folder).map((name) => join(lake.root, folder, name));
  return {
    lake,
    parquet: paths("curated-data-lake"),
    dead: paths("error-data-lake"),
    archived: paths("raw-processed"),
  };
}

test("it names every fault, and a repair mends them", async () => {
  const { lake, parquet, dead } = await loaded();
  expect(await lake.cli("verify", "--json")).toMatchObject({
    status: 0,
    json: { datasets: { d: { parquet: 4, rows: 9, archived: 3 } } },
  });
  const stray = join(lake.root, "curated-data-lake/d/p=0/stray.parquet");
  renameSync(parquet[0], stray);
  copyFileSync(parquet[3], parquet[1]);
  truncateSync(parquet[2], 40);
  appendFileSync(dead[0], "{}\n");
  rmSync(dead[1]);
  writeFiles(lake.root, { "curated-data-lake/d/_SUCCESS": "", "curated-data-lake/d/p=0/.DS_Store": "" });

  const result = await lake.cli("verify", "--json");
  expect(result.status).toBe(1);
  expect(result.json.problems.map(({ kind, file }) => [kind, file]).sort()).toEqual(
    [
      ["missing", parquet[0]],
      ["stray", stray],
      ["miscounted", parquet[1]],
      ["damaged", parquet[2]],
      ["damaged", dead[0]],
      ["missing", dead[1]],
    ].sort(),
  );
  expect(await lake.cli("verify", "--repair", "--json")).toMatchObject({
    status: 0,
    json: { datasets: { d: { repaired: { set_aside: 1, replayed: 3 } } } },
  });
  await expectLoadedOnce(lake);
  expect(lake.list("_strays")).toEqual([expect.stringMatching(/curated-data-lake\/d\/p=0\/stray\.parquet$/)]);
});

test("it compares the archive, unless told not to", async () => {
  const { lake, archived } = await loaded();
  renameSync(archived[0], `${archived[0]}l`);
  appendFileSync(archived[1], "\n");
  expect((await problemsOf(lake)).map(({ kind, file }) => [kind, file]).sort()).toEqual([
    ["damaged", archived[1]],
    ["missing", archived[0]],
    ["stray", `${archived[0]}l`],
  ]);
  expect((await lake.cli("verify", "--skip-archive")).status).toBe(0);
});

test("it finds counts that the ledger's outputs don't bear out, and a batch left half done", async () => {
  const { lake } = await loaded();
  await lake.sql("UPDATE file_processing_status SET row_count = 4, record_count = 5 WHERE s3_key = 'raw/w/1.json'");
  await expect(
    compact(lake, { intercept: atFirst("store.remove", () => Promise.reject(new OutageError("down"))) }),
  ).rejects.toThrow("down");
  expect(await problemsOf(lake)).toMatchObject([
    { kind: "unfinished" },
    { kind: "miscounted", file: expect.stringMatching(/w\/1\.json$/) },
  ]);
});

test("it reads no more than the ends of Parquet files, and work beside it raises no alarm", async () => {
  const { lake } = await loaded();
  const calls = new Set();
  const rival = atFirst("store.readRange", async (proceed) => {
    await compact(lake);
    await lake.load({ "new.json": ndjson({ id: 9, p: 0 }) });
    return proceed();
  });
  const intercept = (step, proceed, args) => rival(calls.add(step) && step, proceed, args);
  expect(await problemsOf(lake, { intercept })).toEqual([]);
  expect([...calls].filter((step) => step.startsWith("store.") && step !== "store.stat")).toEqual(["store.readRange"]);
});

describe("after the ledger is restored from a backup", () => {
  const numbers = (...values: number[]) => ndjson(...values.map((n) => ({ n })));

  /** Copies the database, and returns the way to put the copy in its place. */
  async function backUp(lake: TestLake) {
    const name = new URL(lake.databaseUrl).username;
    const admin = (text) =>
      sql(lake.databaseUrl.replace(`${name}@`, "lakeledger@").replace(`/${name}?`, "/postgres?"), text);
    await admin(`CREATE DATABASE ${name}_copy TEMPLATE ${name} OWNER ${name}`);
    afterTest(() => admin(`DROP DATABASE IF EXISTS ${name}_copy`));
    return () =>
      admin(`DROP DATABASE ${name} WITH (FORCE)`).then(() => admin(`ALTER DATABASE ${name}_copy RENAME TO ${name}`));
  }

  async function expectRepaired(lake: TestLake, values: unknown[]) {
    expect((await lake.cli("verify")).status).toBe(1);
    expect(await lake.cli("verify", "--repair")).toMatchObject({ status: 0 });
    await lake.run();
    expect(await valuesOf(lake)).toEqual(values);
    await expectSound(lake);
    await replay(lake);
    expect(await valuesOf(lake)).toEqual(values);
  }

  test.each([
    ["add", [1, 2, 3, 4, 5, 6, 7, 8]],
    ["replace", [2, 3, 4, 6, 7, 8]],
  ])("later loads, uploads and compactions are made up for, with on_reupload: %s", async (mode, values) => {
    const lake = await testLake(`on_reupload: ${mode}`);
    await lake.load({ "a.json": numbers(1), "b.json": numbers(2) });
    const restore = await backUp(lake);
    await lake.load({ "b.json": numbers(2, 3), "c.v2.json": numbers(4), "a.json": numbers(5) });
    await lake.load({ "a.json": numbers(6), "b.json": numbers(2, 3), "e.json": `${numbers(7)}broken\n` });
    await compact(lake);
    lake.write({ "f.json": numbers(8) });
    await restore();
    await expectRepaired(lake, values);
    expect(lake.deadLetters()).toHaveLength(1);
  });

  test.each(["store.put", "store.publish", "store.archive"])(
    "a batch that the backup caught at %s is loaded once",
    async (step) => {
      const lake = await testLake();
      await lake.load({ "a.json": numbers(1) });
      lake.write({ "b.json": numbers(2) });
      await expect(
        lake.run({ intercept: atFirst(step, () => Promise.reject(new OutageError("down"))) }),
      ).rejects.toThrow("down");
      const restore = await backUp(lake);
      await lake.run();
      await compact(lake);
      await restore();
      await expectRepaired(lake, [1, 2]);
    },
  );

  test("a rebuild that the ledger has forgotten is done again", async () => {
    const lake = await testLake();
    await lake.load({ "a.json": numbers(1) });
    const restore = await backUp(lake);
    lake.configure("columns: { n: { type: string } }");
    await replay(lake);
    await lake.load({ "b.json": numbers(2) });
    await restore();
    await expectRepaired(lake, ["1", "2"]);
  });

  test("a file whose earlier content is gone for good stops the repair, unless it is skipped", async () => {
    const lake = await testLake("on_reupload: replace", "archive: false");
    await lake.load({ "a.json": numbers(1), "b.json": numbers(2) });
    const restore = await backUp(lake);
    await lake.load({ "a.json": numbers(3) });
    await restore();
    expect(await lake.cli("verify", "--repair")).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/a\.json[^]*--skip-missing/),
    });
    expect(await valuesOf(lake)).toEqual([2, 3]);
    expect((await lake.cli("verify", "--repair", "--skip-missing")).status).toBe(0);
    await lake.run();
    expect(await valuesOf(lake)).toEqual([2, 3]);
    await expectSound(lake);
  });

  test("files of a source that isn't archived are loaded again by the next run", async () => {
    const lake = await testLake("", "archive: false");
    await lake.load({ "a.json": numbers(1) });
    const restore = await backUp(lake);
    await lake.load({ "a.json": numbers(1, 2), "b.json": numbers(3) });
    await compact(lake);
    await restore();
    await expectRepaired(lake, [1, 2, 3]);
  });
});
