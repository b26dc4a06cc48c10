import { cpSync, existsSync, renameSync, rmSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { dropDataset } from "../../lib/operations/drop";
import { renameDataset } from "../../lib/operations/rename";
import { atFirst } from "../commit/scenario";
import { ndjson, writeFiles } from "../support/files";
import { type TestLake, testLake } from "../support/lake";
import { asWorker, cutOffAtEachStep, expectSound, replay, valuesOf } from "./operating";

const ns = (...values: number[]) => ndjson(...values.map((n) => ({ n })));
const source = (lake: TestLake, settings: string, more = "") =>
  writeFiles(lake.folder, { "config/datasets/d.yaml": `source: { ${settings} }\n${more}` });
const move = (lake: TestLake, from: string, to: string) => renameSync(join(lake.root, from), join(lake.root, to));
const renameConfig = (lake: TestLake, from: string, to: string) =>
  move(lake, `../config/datasets/${from}.yaml`, `../config/datasets/${to}.yaml`);
const query = async (lake: TestLake, sql: string) => (await lake.cli("query", sql, "--json")).json;

describe("a source", () => {
  test("outside the lake is known in each spelling", async () => {
    const lake = await testLake();
    writeFiles(lake.folder, { "in/eu/a.json": ns(1) });
    for (const path of ["../in/eu/", `${lake.folder}/in/`, "../lake/../in/eu"]) {
      source(lake, `path: ${path}, archive: false`);
      expect(await lake.run()).toMatchObject({ skipped: 0 });
    }
    expect(await valuesOf(lake)).toEqual([1]);
  });

  test("that has moved whole takes along files that changed on the way", async () => {
    const lake = await testLake("on_reupload: replace", "archive: false");
    await lake.load({ "a.json": ns(1), "b.json": ns(2), "c.json": ns(3) });
    lake.write({ "b.json": ns(2, 4), "c.json": ns(5) });
    move(lake, "raw", "in");
    source(lake, "path: in/, archive: false", "on_reupload: replace");
    expect(await lake.run()).toMatchObject({ rows: 2 });
    expect(await valuesOf(lake)).toEqual([1, 2, 4, 5]);
    await expectSound(lake);
  });

  test("that was copied, with its archive, is known by content", async () => {
    const lake = await testLake();
    for (const body of [ns(1), ns(1, 2)]) await lake.load({ "x/a.json": body });
    cpSync(join(lake.root, "raw-processed"), join(lake.root, "in-processed"), { recursive: true });
    writeFiles(lake.root, { "in/x/a.json": ns(1, 2, 3) });
    source(lake, "path: in/");
    expect(await lake.run()).toMatchObject({ rows: 1 });
    rmSync(join(lake.root, "raw-processed"), { recursive: true });
    expect(await replay(lake)).toMatchObject({ rows: 3 });
    await expectSound(lake);
  });

  test("that was copied, and has grown since, loads only the rest", async () => {
    const lake = await testLake("", "archive: false");
    await lake.load({ "a.json": ns(1) });
    writeFiles(lake.root, { "in/a.json": ns(1, 2) });
    source(lake, "path: in/, archive: false");
    await lake.run();
    expect(await valuesOf(lake)).toEqual([1, 2]);
  });

  test("that is moved only after the config has named its new place is known", async () => {
    const lake = await testLake("", "archive: false");
    await lake.load({ "a.json": ns(1) });
    source(lake, "path: in/, archive: false");
    await lake.run();
    move(lake, "raw", "in");
    expect(await lake.run()).toMatchObject({ rows: 0 });
  });

  test("with other files of the same names, sizes and times is new", async () => {
    const lake = await testLake("", "archive: false");
    writeFiles(lake.root, { "raw/a.json": ns(1), "in/a.json": ns(2) });
    for (const folder of ["raw", "in"]) utimesSync(join(lake.root, folder, "a.json"), 1000, 1000);
    await lake.run();
    rmSync(join(lake.root, "raw"), { recursive: true });
    source(lake, "path: in/, archive: false");
    await lake.run();
    expect(await valuesOf(lake)).toEqual([1, 2]);
  });

  test("that is narrowed takes no file for a copy of its neighbour", async () => {
    const lake = await testLake("", "archive: false");
    await lake.load({ "eu/a.json": ns(1) });
    lake.write({ "us/a.json": ns(1, 2) });
    source(lake, "path: raw/us/, archive: false");
    await lake.run();
    expect(await valuesOf(lake)).toEqual([1, 1, 2]);
  });

  test("whose versions lie in two archives keeps each where it is", async () => {
    const lake = await testLake();
    await lake.load({ "eu/a.json": ns(1) });
    source(lake, "path: raw/eu/");
    await lake.load({ "eu/a.json": ns(1, 2) });
    expect((await lake.cli("verify", "--repair")).status).toBe(0);
    source(lake, "path: raw/");
    expect((await lake.cli("verify", "--repair")).status).toBe(0);
  });

  test("can't be the dataset's own archive", async () => {
    const lake = await testLake();
    await lake.load({ "a.json": ns(1) });
    source(lake, "path: raw-processed/, archive: false");
    await expect(lake.run()).rejects.toThrow("lakeledger replay d");
  });

  test("that changes under a worker stops its commit", async () => {
    const lake = await testLake();
    source(lake, "path: raw/eu/, archive: false");
    lake.write({ "eu/a.json": ns(1) });
    const intercept = atFirst("store.put", async (proceed) => {
      source(lake, "path: raw/, archive: false");
      await lake.run();
      return proceed();
    });
    await expect(lake.run({ intercept })).rejects.toThrow("given other folders");
    await lake.run();
    expect(await valuesOf(lake)).toEqual([1]);
  });
});

describe("a destination", () => {
  test.each(["path", "dead_letters"])("whose %s changes is refused until a whole replay", async (key) => {
    const lake = await testLake();
    await lake.load({ "a.json": `${ns(1)}broken\n` });
    lake.configure(`destination: { ${key}: new/ }`);
    await expect(lake.load({ "b.json": ns(2) })).rejects.toThrow("lakeledger replay d");
    await expect(replay(lake, { path: "a" })).rejects.toThrow("lakeledger replay d");
    expect([lake.list("new"), (await lake.status()).PENDING]).toEqual([[], 0]);
    await replay(lake);
    expect(await lake.run()).toMatchObject({ rows: 1 });
    expect(lake.list(key === "path" ? "curated-data-lake" : "error-data-lake")).toEqual([]);
    await expectSound(lake);
  });

  test("that was moved with its files carries on", async () => {
    const lake = await testLake("destination: { partition_by: [n] }");
    await lake.load({ "a.json": ns(1, 2) });
    move(lake, "curated-data-lake/d", "new");
    lake.configure("destination: { path: new/, partition_by: [n] }");
    await lake.load({ "b.json": ns(3) });
    expect(await query(lake, "SELECT sum(n)::int AS sum FROM d")).toEqual([{ sum: 6 }]);
    await expectSound(lake);
  });
});

describe("rename", () => {
  test("keeps default folders, which no new dataset can take", async () => {
    const lake = await testLake("", "archive: false");
    await lake.load({ "a.json": `${ns(1)}broken\n` });
    expect(await lake.cli("rename", "d", "e")).toMatchObject({
      status: 0,
      stdout: expect.stringContaining("to e.yaml"),
    });
    await expect(lake.run()).rejects.toThrow("holds the files of the dataset e");
    renameConfig(lake, "d", "e");
    expect(await lake.load({ "b.json": ns(2) })).toMatchObject({ rows: 1, warnings: [] });
    expect([await valuesOf(lake), await query(lake, "SELECT raw FROM e_dead_letters")]).toEqual([
      [1, 2],
      [{ raw: "broken" }],
    ]);
    await expectSound(lake);
  });

  test("is advised when a new name takes over a source, and the advice loses nothing", async () => {
    const lake = await testLake();
    await lake.load({ "a.json": ns(1) });
    renameConfig(lake, "d", "e");
    const { warnings } = await lake.load({ "b.json": ns(2) });
    expect(warnings[0].message).toMatch(/lakeledger rename d e.*lakeledger drop d/);
    expect(await lake.cli("rename", "d", "e")).toMatchObject({ status: 2, stderr: expect.stringContaining("drop e") });
    for (const command of ["drop e --yes", "rename d e", "run"])
      expect((await lake.cli(...command.split(" "))).status).toBe(0);
    expect(await valuesOf(lake)).toEqual([1, 2]);
    await expectSound(lake);
  });

  test.each([
    ["x", "e", "no dataset named x"],
    ["d", "E'--", "can't be a dataset's name"],
    ["d", "d", "already"],
  ])("%s %s is refused", async (from, to, message) => {
    const lake = await testLake();
    await lake.load({ "a.json": ns(1) });
    expect(await lake.cli("rename", from, to)).toMatchObject({ status: 2, stderr: expect.stringContaining(message) });
  });

  test("stops a worker that goes on under the old name", async () => {
    const lake = await testLake("", "archive: false");
    await lake.load({ "a.json": ns(1) });
    const intercept = atFirst("ledger.registerFiles", async (proceed) => {
      await asWorker(lake, (worker) => renameDataset(worker, [], "d", "e"));
      return proceed();
    });
    await expect(lake.run({ intercept })).rejects.toThrow("has been renamed");
    expect(await valuesOf(lake)).toEqual([1]);
  });
});

describe("drop", () => {
  test("leaves an archive that nothing loads, until its files are moved back", async () => {
    const lake = await testLake();
    source(lake, "path: raw/eu/");
    await lake.load({ "eu/a.json": `${ns(1)}broken\n` });
    const { json } = await lake.cli("drop", "d", "--yes", "--json");
    expect(json).toEqual({ dataset: "d", files: 1, rows: 1, dead: 1, archives: [join(lake.root, "raw/eu-processed")] });
    expect([lake.list("curated-data-lake"), lake.list("error-data-lake")]).toEqual([[], []]);
    expect((await lake.cli("verify", "--repair")).status).toBe(0);
    source(lake, "path: raw/");
    await lake.run();
    expect(await valuesOf(lake)).toEqual([]);
    move(lake, "raw/eu-processed/a.json", "raw/eu/a.json");
    expect(await lake.run()).toMatchObject({ rows: 1 });
    await expectSound(lake);
  });

  test("needs no config, and finishes what was cut off", async () => {
    const lake = await testLake("batch: { files: 1 }");
    await lake.load({ "a.json": ns(1), "b.json": ns(2) });
    await cutOffAtEachStep(
      (setup) =>
        asWorker(lake, (worker) => dropDataset(worker, "d"), setup).catch((error) => {
          if (!/no dataset named d/.test(error.message)) throw error;
        }),
      3,
    );
    expect([
      lake.list("curated-data-lake"),
      await lake.sql("SELECT FROM batches UNION ALL SELECT FROM output_files"),
    ]).toEqual([[], []]);
    rmSync(join(lake.folder, "config"), { recursive: true });
    expect(await lake.cli("drop", "d", "--yes")).toMatchObject({
      status: 2,
      stderr: expect.stringContaining("no dataset named d"),
    });
  });

  test("makes a table start over with its dataset", async () => {
    const lake = await testLake();
    writeFiles(lake.folder, {
      "config/tables/t.yaml": "inputs: [d]\nmode: upsert\nkey: [n]",
      "lake/raw/a.json": ns(1),
    });
    await lake.cli("run");
    await lake.cli("drop", "d", "--yes");
    expect((await lake.cli("run")).status).toBe(0);
    lake.write({ "b.json": ns(2) });
    await lake.cli("run");
    expect(await query(lake, "SELECT n FROM t")).toEqual([{ n: 2 }]);
  });

  test("makes no lake where there is none", async () => {
    const lake = await testLake();
    expect([(await lake.cli("drop", "d", "--yes")).status, existsSync(lake.root)]).toEqual([2, false]);
  });
});
