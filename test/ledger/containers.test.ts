// Two containers on one volume. Each namespace of process ids stands for one.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { makeScratch } from "../../lib/convert/workspace";
import { findServer } from "../../lib/ledger/embedded/cluster";
import { useEmbeddedPostgres } from "../../lib/ledger/embedded/server";
import { cli, CLI, until } from "../support/cli";
import { afterTest, ndjson, tempFolder, writeFiles } from "../support/files";

const UNSHARE = [...(process.getuid() === 0 ? [] : ["-Ur"]), "--pid", "--ipc", "--kill-child", "--mount-proc"];
const ENDLESS = "SELECT count(*) FROM range(1e13::BIGINT)";
const withNamespaces = spawnSync("unshare", [...UNSHARE, "true"]).status === 0 ? test : test.skip;

function inContainer(cwd: string, ...command: string[]) {
  // What a killed server leaves in its temporary folder goes with the test's.
  const child = spawn("unshare", [...UNSHARE, ...command], { cwd, env: { ...process.env, TMPDIR: cwd } });
  const done = once(child, "close").then(([status]) => status);
  const kill = () => (child.kill("SIGKILL"), done);
  afterTest(kill);
  return { done, kill };
}

function newLake(files = 1) {
  const folder = tempFolder();
  writeFiles(folder, { "config/datasets/d.yaml": "source: { path: raw/ }\nbatch: { files: 1 }" });
  for (let id = 0; id < files; id++) writeFiles(folder, { [`lake/raw/${id}.json`]: ndjson({ id }) });
  return { folder, state: join(folder, "lake/.lakeledger") };
}

/** A container that has a long query under way. */
async function busyContainer(folder: string, state: string) {
  const container = inContainer(folder, process.execPath, CLI, "query", ENDLESS);
  await until(() => existsSync(state) && readdirSync(state).some((name) => name.startsWith(".lakeledger-")));
  return container;
}

withNamespaces("containers that start together load each record once", async () => {
  const { folder } = newLake(20);
  const runs = [1, 2, 3].map(() => inContainer(folder, process.execPath, CLI, "run").done);
  expect(await Promise.all(runs)).toEqual([0, 0, 0]);
  const { json } = await cli(folder, "query", "SELECT count(*) AS n, count(DISTINCT id) AS ids FROM d", "--json");
  expect(json).toEqual([{ n: 20, ids: 20 }]);
});

withNamespaces("another container's server is shared, its scratch is kept, and its death frees the lake", async () => {
  const { folder, state } = newLake();
  const container = await busyContainer(folder, state);
  const snapshot = () => [readdirSync(state), readFileSync(join(state, "postgres/postmaster.pid"), "utf8")];
  const before = snapshot();
  expect(await cli(folder, "run", "--json")).toMatchObject({ status: 0, json: { rows: 1 } });
  expect(snapshot()).toEqual(before);
  await container.kill();
  expect((await cli(folder, "query", "SELECT id FROM d", "--json")).json).toEqual([{ id: 0 }]);
});

withNamespaces("a server that can't be reached is left alone", async () => {
  const { folder, state } = newLake();
  await busyContainer(folder, state);
  const { socketFolder } = findServer(state);
  renameSync(socketFolder, `${socketFolder}-hidden`);
  await expect(useEmbeddedPostgres(state, 4000)).rejects.toThrow(/in use in another container.*--database-url/);
  renameSync(`${socketFolder}-hidden`, socketFolder);
  expect(findServer(state)).toMatchObject({ socketFolder, isReady: true, isForeign: true });
  expect(await cli(folder, "status")).toMatchObject({ status: 0 });
});

withNamespaces("the last one out stops a server that was left in another container", async () => {
  const { folder, state } = newLake();
  const script =
    '"$0" "$1" query "$2" & until [ -e lake/_lakeledger.json ]; do sleep .1; done; kill -9 $!; touch killed; sleep 600';
  inContainer(folder, "sh", "-c", script, process.execPath, CLI, ENDLESS);
  await until(() => existsSync(join(folder, "killed")));
  expect(findServer(state)).toMatchObject({ isForeign: true });
  expect(await cli(folder, "run", "--json")).toMatchObject({ status: 0, json: { rows: 1 } });
  expect(existsSync(join(state, "postgres/postmaster.pid"))).toBe(false);
});

test("scratch from another container is removed only once it is old", () => {
  const parent = tempFolder();
  const [young, old] = ["young1", "old111"].map((suffix) => join(parent, `.lakeledger-other.1-999999-${suffix}`));
  for (const path of [young, old]) mkdirSync(path);
  utimesSync(old, 1, 1);
  makeScratch(parent);
  expect([existsSync(young), existsSync(old)]).toEqual([true, false]);
});
