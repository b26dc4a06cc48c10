import { spawnSync } from "node:child_process";
import { chmodSync, existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { writeEvents } from "../../bench/events";
import { CLI, cli, startCli, until } from "../support/cli";
import { listFiles, ndjson, tempFolder, writeFiles } from "../support/files";
import { testLake } from "../support/lake";
import { readRows } from "../support/output";

test.each([
  [["nonsense"]],
  [["run", "--nonsense"]],
  [["convert", "a"]],
  [["run"]],
  [["convert", "missing", "--out", "o"]],
])("%j is bad usage, and writes nothing", async (args) => {
  const folder = tempFolder();
  expect(await cli(folder, ...args)).toMatchObject({ status: 2, stdout: "", stderr: expect.stringMatching(/error/i) });
  expect(readdirSync(folder)).toEqual([]);
});

test("help shows the shared flags and examples", async () => {
  const { status, stdout } = await cli(tempFolder(), "convert", "--help");
  expect(status).toBe(0);
  expect(stdout).toMatch(/--overwrite[^]*--json[^]*lakeledger convert logs/);
});

test("convert leaves its inputs, and replaces only its own output, only when told to", async () => {
  const folder = tempFolder();
  writeFiles(folder, { "in/a.json": ndjson({ n: 1 }, "x"), "_b.json": ndjson({ n: 2 }) });
  expect(await cli(folder, "convert", "in", "--out", "in/out")).toMatchObject({
    status: 0,
    stdout: expect.stringContaining("1 row, 1 dead letter"),
  });
  writeFiles(folder, { "in/out/notes.txt": "mine" });
  expect(await cli(folder, "convert", "_b.json", "--out", "in/out")).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("--overwrite"),
  });
  expect((await cli(folder, "convert", "in/a.json", "--out", "in", "--overwrite")).status).toBe(2);
  expect((await cli(folder, "convert", "_b.json", "--out", "in/out", "--overwrite")).status).toBe(0);
  expect(listFiles(join(folder, "in"))).toEqual(["a.json", "out/notes.txt", "out/part-00000.parquet"]);
  expect(await readRows(join(folder, "in/out"))).toMatchObject([{ n: 2 }]);
});

test("a quarantine exits 1, and status says why without letting a name reach the terminal raw", async () => {
  const lake = await testLake();
  lake.write({ "\x1b[2Jbad": "{\x1b[31m", good: "{}" });
  const run = await lake.cli("run");
  const status = await lake.cli("status");
  expect([run.status, status.status]).toEqual([1, 0]);
  expect(status.stdout).toMatch(/QUARANTINED raw\/\\u001b\[2Jbad: All its records/);
  expect(run.stdout + run.stderr + status.stdout).not.toContain("\x1b");
  expect((await lake.cli("run")).status).toBe(0);
});

test("query gives exact JSON, takes settings from the environment, and explains mistakes", async () => {
  const lake = await testLake('columns: { at: { type: timestamp }, d: { type: "decimal(4,2)" } }');
  expect((await lake.cli("query", "FROM d", "--json")).json).toEqual([]);
  await lake.load({ a: '{"at":"2025-01-01T00:00:00.000001Z","d":1.5,"big":9007199254740993,"l":[{"n":1}]}' });
  const env = {
    LAKELEDGER_JSON: "1",
    LAKELEDGER_LAKE: lake.root,
    LAKELEDGER_CONFIG: join(lake.folder, "config"),
    LAKELEDGER_DATABASE_URL: lake.databaseUrl,
  };
  const { stdout } = await startCli(tempFolder(), ["query", 'SELECT "at", d, big, l FROM d'], env).done;
  expect(JSON.parse(stdout)).toEqual([
    { at: "2025-01-01T00:00:00.000001Z", d: "1.50", big: "9007199254740993", l: [{ n: 1 }] },
  ]);
  expect(await lake.cli("query", "FROM e")).toMatchObject({ status: 2, stderr: expect.stringMatching(/are: d\b/) });
  expect(await lake.cli("run", "e")).toMatchObject({ status: 2, stderr: expect.stringContaining("Did you mean d?") });
});

test("Ctrl-C stops cleanly, and releases the batch", async () => {
  const lake = await testLake("batch: { files: 10 }");
  const { rows } = writeEvents(join(lake.root, "raw"), { files: 60, bytes: 5e5 });
  await lake.status();
  const { child, done } = lake.start("run");
  await until(async () => (await lake.sql("SELECT FROM batches")).length > 0);
  child.kill("SIGINT");
  expect(await done).toMatchObject({ status: 130, stderr: expect.stringContaining("Stopped") });
  const status = await lake.status();
  expect(status).toMatchObject({ PROCESSING: 0, FAILED: 0 });
  expect(status.PENDING).toBeGreaterThan(0);
  expect([lake.list("_staging"), readdirSync(join(lake.root, ".lakeledger"))]).toEqual([[], []]);
  await lake.run();
  expect((await lake.status()).rows).toBe(rows);
});

test("a disk that takes no more is a clear error, with nothing lost and nothing published", async () => {
  const lake = await testLake();
  const { rows } = writeEvents(join(lake.root, "raw"), { files: 2, bytes: 1e6 });
  const args = [
    "-c",
    'trap "" XFSZ; ulimit -f 200; exec "$@"',
    "sh",
    process.execPath,
    CLI,
    "run",
    "--database-url",
    lake.databaseUrl,
  ];
  const { status, stderr } = spawnSync("sh", args, { cwd: lake.folder, encoding: "utf8" });
  expect([status, stderr]).toEqual([1, expect.stringMatching(/disk that holds .* is full.*Free some space/)]);
  expect([(await lake.status()).PENDING, existsSync(join(lake.root, "curated-data-lake"))]).toEqual([2, false]);
  expect(await lake.run()).toMatchObject({ rows });
});

test("an unreadable file or folder is named, and costs no neighbour", async () => {
  const folder = tempFolder();
  writeFiles(folder, { "in/a": "{}", "in/b": "{}", "in/c/d": "{}" });
  for (const name of ["in/a", "in/c"]) chmodSync(join(folder, name), 0);
  // Root reads everything, unless it gives up the right to.
  const prefix = process.getuid() === 0 ? ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] : [];
  const [command, ...args] = [...prefix, process.execPath, CLI, "convert", "in", "--out", "out", "--json"];
  const { status, stdout, stderr } = spawnSync(command, args, { cwd: folder, encoding: "utf8" });
  chmodSync(join(folder, "in/c"), 0o700);
  expect([status, JSON.parse(stdout)]).toMatchObject([1, { rows: 1, quarantined: 1, failed: 1 }]);
  expect(stderr).toMatch(/in\/c\/: .*can't be listed[^]*in\/a: .*permission denied/);
});
