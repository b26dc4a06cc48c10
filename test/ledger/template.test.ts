import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Client } from "pg";
import { openLake } from "../../lib/lake/open-lake";
import { makeLauncher } from "../../lib/ledger/embedded/launcher";
import { useEmbeddedPostgres } from "../../lib/ledger/embedded/server";
import * as template from "../../lib/ledger/embedded/template";
import { afterTest, tempFolder, writeFiles } from "../support/files";

async function sharedMemoryType() {
  const postgres = await useEmbeddedPostgres(tempFolder());
  afterTest(postgres.release);
  const client = new Client(postgres.config);
  await client.connect();
  const { rows } = await client.query("SHOW dynamic_shared_memory_type").finally(() => client.end());
  return rows[0].dynamic_shared_memory_type;
}

test("a template keeps every file and empty folder, for the owner alone", () => {
  const [from, to, path] = [tempFolder(), tempFolder(), join(tempFolder(), "template")];
  writeFiles(from, { "a/one": "same", "b/two": "same", none: "" });
  mkdirSync(join(from, "empty"));
  template.packTemplate(from, path);
  expect(template.unpackTemplate(makeLauncher(to, join(to, "none")), path, to)).toBe(true);
  expect(readdirSync(to, { recursive: true }).sort()).toEqual(["a", "a/one", "b", "b/two", "empty", "none"]);
  expect(readFileSync(join(to, "b/two"), "utf8")).toBe("same");
  expect([statSync(join(to, "a")).mode & 0o777, statSync(join(to, "a/one")).mode & 0o777]).toEqual([0o700, 0o600]);
});

test("a new lake starts from the template that the build made", async () => {
  expect(await sharedMemoryType()).toBe("mmap");
});

test("each lake from the template has an id of its own", async () => {
  const ids = [];
  for (const lake of [tempFolder(), tempFolder()]) {
    await (await openLake({ lake })).close();
    ids.push(JSON.parse(readFileSync(join(lake, "_lakeledger.json"), "utf8")).ledger_id);
  }
  expect(new Set(ids).size).toBe(2);
});

test.each(["missing", "damaged"])("initdb stands in for a template that is %s", async (fault) => {
  const path = join(tempFolder(), "template");
  if (fault === "damaged") writeFileSync(path, "not a cluster");
  const spy = jest.spyOn(template, "templatePath").mockReturnValue(path);
  afterTest(() => spy.mockRestore());
  expect(await sharedMemoryType()).not.toBe("mmap");
});
