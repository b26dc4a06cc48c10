// A lake that version 0.1 made, with one dataset for each state that it could leave behind.
import { cpSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { startCli } from "../support/cli";
import { ndjson, tempFolder, writeFiles } from "../support/files";
import { restoreLedger } from "./restore";

const FIXTURE = join(__dirname, "troubled-format-1");
const ns = (...values: number[]) => ndjson(...values.map((n) => ({ n })));

async function open(name: string, otherConfig?: string) {
  const folder = tempFolder();
  cpSync(FIXTURE, folder, { recursive: true, verbatimSymlinks: true });
  const madeIn = JSON.parse(readFileSync(join(folder, "stored.json"), "utf8")).folder;
  const readHere = (path: string) => readFileSync(join(folder, path), "utf8").replaceAll(madeIn, folder);
  const config = `config/datasets/${name}.yaml`;
  const yaml = otherConfig ?? readHere(config);
  rmSync(join(folder, "config"), { recursive: true });
  writeFiles(folder, { [config]: yaml });
  const url = await restoreLedger(join(__dirname, "fixtures/format-1/sql"), JSON.parse(readHere("stored.json")).ledger);
  const cli = (...args: string[]) => startCli(folder, [...args, "--json"], { LAKELEDGER_DATABASE_URL: url }).done;
  const succeed = async (...args: string[]) => {
    const { status, stderr, stdout, json } = await cli(...args);
    expect([status, status === 0 || stderr + stdout]).toEqual([0, true]);
    return json;
  };
  const values = async () => (await succeed("query", `SELECT n FROM ${name} ORDER BY n`)).map(({ n }) => n);
  return {
    cli,
    succeed,
    values,
    write: (files) => writeFiles(join(folder, "lake"), files),
    /** It holds these now, and still does after a run and a replay. */
    async expectSteady(expected: number[]) {
      expect(await values()).toEqual(expected);
      for (const command of ["run", "replay", "verify"]) await succeed(command, name);
      expect(await values()).toEqual(expected);
    },
  };
}

test("a file that grew from one version in two ways keeps each record once", async () => {
  const lake = await open("branched");
  await lake.expectSteady([1, 2, 3, 4]);
  for (const body of [ns(1, 2, 3, 5), ns(1, 4, 6)]) {
    lake.write({ "branched/a.json": body });
    expect(await lake.succeed("run")).toMatchObject({ rows: 1 });
  }
  await lake.expectSteady([1, 2, 3, 4, 5, 6]);
});

test("a version that a replay refused is not loaded beside the one that grew past it", async () => {
  const lake = await open("refused");
  await lake.expectSteady([1, 2, 3, 4, 5]);
  expect((await lake.succeed("status")).datasets.refused).toMatchObject({ QUARANTINED: 0, dead: 0 });
});

test("a grown file's batch that was committed is published", async () => {
  const lake = await open("unpublished");
  expect(await lake.values()).toEqual([1]);
  expect(await lake.succeed("run")).toMatchObject({ rows: 0 });
  await lake.expectSteady([1, 2]);
});

test("two files that only have the same bytes are no problem", async () => {
  await (await open("twins")).expectSteady([1, 1]);
});

test("a file that was loaded in two spellings is there once when it next grows", async () => {
  const lake = await open("outgrown");
  lake.write({ "outgrown/a.json": ns(1, 2, 3, 4) });
  await lake.succeed("run");
  await lake.expectSteady([1, 2, 3, 4]);
});

test("from_path is not read against a source that the ledger can't know", async () => {
  const lake = await open("branched", 'source: { path: other/ }\ncolumns: { site: { from_path: "^([a-z.]+)" } }');
  await lake.succeed("replay", "branched");
  expect(await lake.succeed("query", "SELECT DISTINCT site FROM branched")).toEqual([{ site: "a.json" }]);
  const unarchived = await open("refused", 'source: { path: other/ }\ncolumns: { site: { from_path: "^([a-z.]+)" } }');
  expect(await unarchived.cli("replay", "refused")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("from_path needs"),
  });
});

test.each([
  ["respelt", "doubled", ["verify", "respelt", "--repair"], [1, 2, 3]],
  ["outgrown", "doubled", ["verify", "outgrown", "--repair"], [1, 2, 3]],
  ["forsaken", "missing", ["verify", "forsaken", "--repair"], [1, 2, 3]],
  ["archivedlink", "doubled", ["verify", "archivedlink", "--repair"], [1, 2]],
  ["widened", "doubled", ["verify", "widened", "--repair"], [1, 2]],
  ["linked", "doubled", ["verify", "linked", "--repair"], [1, 2]],
  ["moved", "doubled", ["verify", "moved", "--repair"], [1, 2]],
  ["split", "split", ["replay", "split"], [1, 2]],
  ["renamed", "doubled", ["drop", "former", "--yes"], [1, 2]],
])("verify finds that %s is %s, and the cure that it names works", async (name, kind, cure, expected) => {
  const lake = await open(name);
  const { problems } = (await lake.cli("verify")).json;
  const named = `lakeledger ${cure.filter((word) => word !== "--yes").join(" ")}`;
  expect(problems).toContainEqual(expect.objectContaining({ kind, message: expect.stringContaining(named) }));
  await lake.succeed(...cure);
  await lake.expectSteady(expected);
});
