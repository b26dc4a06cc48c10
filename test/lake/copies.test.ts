import { cpSync, mkdirSync, readFileSync, renameSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { openLake } from "../../lib/lake/open-lake";
import { bindLake } from "../../lib/ledger/identity";
import { cli, startCli } from "../support/cli";
import { afterTest, listFiles, ndjson, tempFolder, writeFiles } from "../support/files";
import { testLake } from "../support/lake";
import { newDatabaseUrl, sql } from "../support/postgres";

const copyOf = (from: string, to: string) => cpSync(from, to, { recursive: true, verbatimSymlinks: true });
const REFUSED = { status: 2, stderr: expect.stringMatching(/is a copy of.*lakeledger relocate/) };

/** A lake with its ledger inside and two loaded files, and a copy of it. `OUT` stands for a folder beside them. */
async function copiedLake(yaml: string, prepare = (folder: string): unknown => folder) {
  const folder = tempFolder();
  const source = yaml.includes("OUT/in") ? "out/in" : "lake/raw";
  const configure = (text: string) =>
    writeFiles(folder, {
      "config/datasets/d.yaml": `batch: { files: 1 }\n${text.replace("OUT", join(folder, "out"))}`,
    });
  configure(yaml);
  writeFiles(join(folder, source), { a: ndjson({ id: 1 }), b: ndjson({ id: 2 }) });
  prepare(folder);
  expect(await cli(folder, "run", "--json")).toMatchObject({ json: { rows: 2 } });
  copyOf(join(folder, "lake"), join(folder, "copy"));
  const at = (lake: string, ...args: string[]) => cli(folder, ...args, "--lake", lake, "--json");
  const count = async (lake: string) => (await at(lake, "query", "SELECT count(*) AS n FROM d")).json[0].n;
  return { folder, at, count, configure };
}

const INSIDE = "source: { path: raw/ }";
const OUTSIDE = `${INSIDE}\ndestination: { path: OUT/d/ }`;

test("a copy works inside itself", async () => {
  const { folder, at, count } = await copiedLake(INSIDE);
  writeFiles(folder, { "copy/raw/c": ndjson({ id: 3 }) });
  expect(await at("copy", "run")).toMatchObject({ status: 0, json: { rows: 1 } });
  expect(await at("copy", "compact", "d")).toMatchObject({ status: 0, json: { merged: 3 } });
  expect([await count("lake"), await count("copy")]).toEqual([2, 3]);
});

test("a copy reads an outside destination, and writes to it only after relocate, which can be undone", async () => {
  const { folder, at, count } = await copiedLake(OUTSIDE);
  writeFiles(folder, { "copy/raw/c": ndjson({ id: 3 }) });
  const before = listFiles(join(folder, "out"));
  for (const command of [["run"], ["compact", "d"], ["replay", "d"], ["verify", "--repair"]])
    expect(await at("copy", ...command)).toMatchObject(REFUSED);
  expect((await at("copy", "status")).json.datasets.d).toMatchObject({ PENDING: 0, SUCCEEDED: 2 });
  expect([listFiles(join(folder, "out")), await count("copy")]).toEqual([before, 2]);

  expect((await at("copy", "relocate")).json).toMatchObject({ former: [join(folder, "lake")], warnings: [] });
  expect(await at("lake", "compact", "d")).toMatchObject(REFUSED);
  expect(await at("lake", "relocate")).toMatchObject({ status: 0 });
  expect(await at("copy", "run")).toMatchObject(REFUSED);
  expect(await at("lake", "compact", "d")).toMatchObject({ status: 0, json: { merged: 2 } });
}, 120_000);

test("a copy doesn't archive from an outside source, but can compact its own outputs", async () => {
  const { folder, at } = await copiedLake("source: { path: OUT/in/ }");
  writeFiles(folder, { "out/in/c": ndjson({ id: 3 }) });
  expect(await at("copy", "run")).toMatchObject(REFUSED);
  expect(await at("copy", "compact", "d")).toMatchObject({ status: 0, json: { merged: 2 } });
  expect(await at("lake", "run")).toMatchObject({ status: 0, json: { rows: 1 } });
});

test("a link that leads out of the lake is shared", async () => {
  const { at } = await copiedLake(INSIDE, (folder) => {
    mkdirSync(join(folder, "out"));
    symlinkSync(join(folder, "out"), join(folder, "lake/curated-data-lake"));
  });
  expect(await at("copy", "compact", "d")).toMatchObject(REFUSED);
});

test("outputs that lie outside are shared, whatever the config says now", async () => {
  const { at, configure } = await copiedLake(OUTSIDE);
  configure(INSIDE);
  expect(await at("copy", "replay", "d")).toMatchObject(REFUSED);
});

test("a lake that is reached through a link, or has moved, is no copy", async () => {
  const { folder, at } = await copiedLake(OUTSIDE);
  symlinkSync("lake", join(folder, "link"));
  expect(await at("link", "compact", "d")).toMatchObject({ status: 0, json: { merged: 2 } });
  renameSync(join(folder, "lake"), join(folder, "moved"));
  expect(await at("moved", "replay", "d")).toMatchObject({ status: 0, json: { rows: 2 } });
});

test("a copy reads an outside ledger, and neither takes it over nor migrates it", async () => {
  const lake = await testLake();
  await lake.load({ a: ndjson({ id: 1 }) });
  const copy = join(lake.folder, "copy");
  copyOf(lake.root, copy);
  for (const command of [["run"], ["retry", "d"]])
    expect(await lake.cli(...command, "--lake", copy)).toMatchObject(REFUSED);
  expect((await lake.cli("query", "SELECT id FROM d", "--lake", copy, "--json")).json).toEqual([{ id: 1 }]);
  expect(await lake.sql("SELECT lake_url FROM ledger")).toEqual([{ lake_url: lake.root }]);

  const [{ name }] = await lake.sql("DELETE FROM lakeledger_migrations WHERE name LIKE '006%' RETURNING name");
  expect(await lake.cli("status", "--lake", copy)).toMatchObject(REFUSED);
  await lake.sql("INSERT INTO lakeledger_migrations (name) VALUES ($1)", [name]);

  await lake.cli("relocate", "--lake", copy);
  expect([await lake.cli("run", "--lake", copy), await lake.cli("run")]).toMatchObject([{ status: 0 }, REFUSED]);
});

test("a copy's store and ledger refuse what no check foresaw", async () => {
  const lake = await testLake();
  await lake.load({ a: ndjson({ id: 1 }) });
  copyOf(lake.root, join(lake.folder, "copy"));
  const copy = await openLake({ lake: join(lake.folder, "copy"), databaseUrl: lake.databaseUrl });
  afterTest(copy.close);
  await expect(copy.store.remove(["../lake/raw-processed/a"])).rejects.toThrow("is a copy of");
  await expect(copy.store.removeFolder(`${lake.root}/`)).rejects.toThrow("is a copy of");
  await expect(bindLake(copy.database, "/elsewhere")).rejects.toThrow("is a copy of");
  await copy.store.remove(["raw-processed/a"]);
  expect([lake.list("raw-processed"), lake.list("../copy/raw-processed")]).toEqual([["a"], []]);
});

test("a lake leaves the wrong database empty, and relocate needs a lake", async () => {
  const [lake, url] = [await testLake(), await newDatabaseUrl()];
  await lake.run();
  const marker = readFileSync(join(lake.root, "_lakeledger.json"), "utf8");
  for (const command of ["run", "relocate"])
    expect(await startCli(lake.folder, [command, "--database-url", url]).done).toMatchObject({ status: 2 });
  expect(await sql(url, "SELECT FROM pg_tables WHERE schemaname = 'public'")).toEqual([]);
  expect(readFileSync(join(lake.root, "_lakeledger.json"), "utf8")).toBe(marker);
  expect(await lake.cli("relocate", "--lake", "typo")).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("no lake"),
  });
});
