import { mkdirSync, renameSync } from "node:fs";
import { dirname, join } from "node:path";
import { ndjson, writeFiles } from "../support/files";
import { tableLake } from "./support";

const UPSERT = "mode: upsert\nkey: [id]\ndelete_when: v = 'gone'\n";

async function movingLake(table: string) {
  const lake = await tableLake(table);
  let root = lake.root;
  const cli = (...args: string[]) => lake.cli(...args, "--lake", root, "--json");
  return {
    ...lake,
    cli,
    root: () => root,
    moveTo(path: string) {
      mkdirSync(dirname(join(lake.folder, path)), { recursive: true });
      renameSync(root, (root = join(lake.folder, path)));
    },
    async run(name: string, ...records: object[]) {
      writeFiles(root, { [`raw/${name}`]: ndjson(...records) });
      expect(await cli("run")).toMatchObject({ status: 0 });
    },
    values: async () => (await cli("query", "SELECT v FROM t ORDER BY id")).json.map(({ v }) => v),
  };
}

test.each([
  ["a place that sorts first", "a 'é😀'/lake", ""],
  ["a place that sorts last", "z", ""],
  ["a table without file ids", "a", "sql: WITH x AS (FROM d) SELECT id, v, _source_file FROM x"],
])("an upsert ranks rows and deletes alike after a move: %s", async (_, place, sql) => {
  const lake = await movingLake(UPSERT + sql);
  await lake.run("2.json", { id: 1, v: "two" }, { id: 2, v: "two" }, { id: 3, v: "gone" }, { id: 4, v: "gone" });
  lake.moveTo(place);
  await lake.run("1.json", { id: 1, v: "one" }, { id: 3, v: "one" });
  await lake.run("3.json", { id: 2, v: "three" }, { id: 4, v: "three" });
  expect(await lake.values()).toEqual(["two", "three", "three"]);
  await lake.cli("build", "--full");
  expect(await lake.values()).toEqual(["two", "three", "three"]);
});

test("the places that version 0.1 forgot are read from the rows", async () => {
  const lake = await movingLake(UPSERT);
  await lake.run("1.json", { id: 1, v: "one" });
  lake.moveTo("a");
  await lake.cli("status");
  await lake.sql("UPDATE ledger SET places = ARRAY[lake_url], has_all_places = false");
  await lake.run("2.json", { id: 1, v: "two" });
  expect(await lake.values()).toEqual(["two"]);
});

test("manifests in the lake keep their order by name", async () => {
  const lake = await movingLake("mode: snapshot\nnewest_by: name");
  for (const v of ["1", "2"]) {
    const manifest = JSON.stringify({ fileLocations: [{ URIs: [`raw/${v}.json`] }] });
    writeFiles(lake.root(), { [`raw/${v}.json`]: ndjson({ id: 1, v }), [`manifests/${v}.json`]: manifest });
    await lake.cli("run", "--manifest", join(lake.root(), `manifests/${v}.json`));
    expect(await lake.values()).toEqual([v]);
    lake.moveTo(`a${v}`);
  }
});
