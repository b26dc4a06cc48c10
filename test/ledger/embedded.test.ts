import { cpSync, existsSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Client } from "pg";
import { findServer } from "../../lib/ledger/embedded/cluster";
import { useEmbeddedPostgres } from "../../lib/ledger/embedded/server";
import { isRunning } from "../../lib/processes";
import { cli, startCli, until } from "../support/cli";
import { afterTest, ndjson, tempFolder, writeFiles } from "../support/files";

async function ask({ config }, text) {
  const client = new Client(config);
  await client.connect();
  return (await client.query(text).finally(() => client.end())).rows;
}

async function use(folder) {
  const postgres = await useEmbeddedPostgres(folder);
  afterTest(postgres.release);
  return postgres;
}

test("commands share one private server, and the last one out stops it", async () => {
  const folder = join(tempFolder(), "a long name, with 'quotes'".repeat(5));
  const [first, second] = await Promise.all([use(folder), use(folder)]);
  const { pid, socketFolder } = findServer(folder);
  expect(await ask(first, "SHOW listen_addresses")).toEqual([{ listen_addresses: "" }]);
  expect(statSync(socketFolder).mode & 0o077).toBe(0);
  await first.release();
  expect(await ask(second, "SHOW fsync")).toEqual([{ fsync: "on" }]);
  await second.release();
  expect([isRunning(pid), existsSync(socketFolder)]).toEqual([false, false]);
});

test("commands that come and go at once always find a server", async () => {
  const folder = tempFolder();
  const visit = async () => {
    for (let round = 0; round < 5; round++) {
      const postgres = await useEmbeddedPostgres(folder);
      expect(await ask(postgres, "SELECT 1 AS n")).toEqual([{ n: 1 }]);
      await postgres.release();
    }
  };
  await Promise.all([visit(), visit(), visit()]);
  expect(findServer(folder)).toBeUndefined();
});

test("a killed server starts again with its data, even if its id has gone to another program", async () => {
  const folder = tempFolder();
  await ask(await use(folder), "CREATE TABLE kept AS SELECT 7 AS n");
  const { pid } = findServer(folder);
  process.kill(pid, "SIGKILL");
  await until(() => !isRunning(pid));
  const lock = join(folder, "postgres/postmaster.pid");
  if (process.platform === "linux") writeFileSync(lock, readFileSync(lock, "utf8").replace(/^\d+/, "1"));
  expect(await ask(await use(folder), "TABLE kept")).toEqual([{ n: 7 }]);
});

test("a copy of a lake that was in use gets a server of its own", async () => {
  const [folder, copy] = [tempFolder(), tempFolder()];
  const original = await use(folder);
  cpSync(folder, copy, { recursive: true });
  await ask(await use(copy), "CREATE TABLE only_in_copy ()");
  expect(await ask(original, "SELECT to_regclass('only_in_copy') AS found")).toEqual([{ found: null }]);
});

test("a server that version 0.1 left running, without the lock, is joined", async () => {
  const folder = tempFolder();
  await use(folder);
  const { pid } = findServer(folder);
  rmSync(join(folder, "postgres.lock"));
  const joined = await use(folder);
  expect(await ask(joined, "SELECT pg_read_file('postmaster.pid') LIKE '" + pid + "%' AS same")).toEqual([
    { same: true },
  ]);
});

test("the command after a kill takes over the server that was left behind, and stops it", async () => {
  const folder = tempFolder();
  const state = join(folder, "lake/.lakeledger");
  writeFiles(folder, { "config/datasets/d.yaml": "source: { path: raw/ }", "lake/raw/a": ndjson({ n: 1 }) });
  const { child, done } = startCli(folder, ["query", "SELECT count(*) FROM range(1e13::BIGINT)"]);
  await until(() => existsSync(join(folder, "lake/_lakeledger.json")));
  child.kill("SIGKILL");
  await done;
  const { pid } = findServer(state);
  expect(await cli(folder, "run", "--json")).toMatchObject({ status: 0, json: { rows: 1 } });
  expect(isRunning(pid)).toBe(false);
});
