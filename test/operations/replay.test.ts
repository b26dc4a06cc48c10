import { appendFileSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { OutageError } from "../../lib/errors";
import { ndjson, writeFiles } from "../support/files";
import { testLake } from "../support/lake";
import { dataOf } from "../support/output";
import { compact, cutOffAtEachStep, expectSound, replay, valuesOf } from "./operating";
import { atFirst, expectLoadedOnce, waitingLake } from "../commit/scenario";

const FILES = {
  "a/1.json": ndjson({ n: 1 }, { n: 30 }),
  "a/2.json": ndjson({ n: 2 }),
  "b/3.json": ndjson({ n: 3 }, { n: 40 }),
};
const STRICT = "columns: { n: { type: int, max: 9 } }";
const LENIENT = "columns: { n: { type: int } }";

async function loaded(yaml = STRICT, source = "") {
  const lake = await testLake(yaml, source);
  await lake.load(FILES);
  return lake;
}

describe("choosing files", () => {
  test("--path replays those files, and other rows of the same outputs stay as they were", async () => {
    const lake = await loaded();
    const others = (await lake.rows()).filter(({ _source_file: file }) => !file.endsWith("a/1.json"));
    lake.configure(LENIENT);
    expect(await replay(lake, { path: "a/1" })).toMatchObject({
      files: 1,
      rows: 2,
      dead: 0,
      withdrawn: { rows: 1, dead: 1 },
    });
    expect(await valuesOf(lake)).toEqual([1, 2, 3, 30]);
    expect(await lake.rows()).toEqual(expect.arrayContaining(others));
    expect(lake.deadLetters().map(({ raw }) => raw)).toEqual(['{"n":40}']);
    expect(await lake.status()).toMatchObject({ SUCCEEDED: 3, rows: 4, dead: 1 });
    await expectSound(lake);
  });

  test("outputs that the file did not feed are not touched", async () => {
    const lake = await loaded(`${LENIENT}\nbatch: { files: 1 }`);
    const before = lake.list("curated-data-lake");
    await replay(lake, { path: "a/2.json" });
    expect(lake.list("curated-data-lake").filter((name) => before.includes(name))).toHaveLength(2);
  });

  test("--with-dead-letters takes only files that have some, and no match is no error", async () => {
    const lake = await loaded();
    lake.configure(LENIENT);
    expect(await lake.cli("replay", "d", "--with-dead-letters", "--json")).toMatchObject({
      status: 0,
      json: { files: 2, rows: 4 },
    });
    expect(await lake.cli("replay", "d", "--with-dead-letters")).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/nothing to replay/),
    });
  });

  test("--dry-run tells what would change, and changes nothing", async () => {
    const lake = await loaded();
    const state = async () => [
      lake.list("").filter((name) => !name.startsWith(".")),
      await lake.sql("TABLE batches"),
      await lake.sql("TABLE schema_versions"),
    ];
    const before = await state();
    lake.configure("columns: { n: { type: double } }");
    const preview = await lake.cli("replay", "d", "--dry-run", "--json");
    expect(preview.json).toMatchObject({
      rows: 5,
      withdrawn: { rows: 3, dead: 2 },
      schema_changes: ["changed n from int to double"],
    });
    expect(await state()).toEqual(before);
    expect((await lake.cli("replay", "d", "--json")).json).toEqual(preview.json);
  });

  test("a file that today's config refuses is quarantined, and the next replay brings it back", async () => {
    const lake = await loaded(LENIENT);
    lake.configure("columns: { n: { type: int, min: 3 } }");
    expect(await lake.cli("replay", "d", "--json")).toMatchObject({ status: 1, json: { files: 2, quarantined: 1 } });
    expect(await valuesOf(lake)).toEqual([3, 30, 40]);
    expect((await lake.cli("retry", "d", "--json")).json).toEqual({ files: 0 });
    await expectSound(lake);
    lake.configure(LENIENT);
    await replay(lake, { withDeadLetters: true });
    expect([await valuesOf(lake), lake.deadLetters()]).toEqual([[1, 2, 3, 30, 40], []]);
  });

  test("an upsert forgets the rows that were withdrawn", async () => {
    const lake = await testLake();
    writeFiles(lake.folder, { "config/tables/t.yaml": "inputs: [d]\nmode: upsert\nkey: [k]\norder_by: at" });
    lake.write({
      "a.json": ndjson({ k: 1, at: 1, v: "good" }),
      "b.json": ndjson({ k: 1, at: 2, v: "bad" }, { k: 2, at: 2, v: "bad" }),
    });
    await lake.cli("run");
    const table = async () => (await lake.cli("query", "SELECT k, v FROM t ORDER BY k", "--json")).json;
    expect(await table()).toEqual([
      { k: 1, v: "bad" },
      { k: 2, v: "bad" },
    ]);
    lake.configure("where: v <> 'bad'");
    expect((await lake.cli("replay", "d", "--path", "b")).status).toBe(0);
    expect(await table()).toEqual([{ k: 1, v: "good" }]);
  });
});

describe("files that can't be read again", () => {
  const HARMS = {
    missing: (path) => rmSync(path),
    changed: (path) => writeFileSync(path, ndjson({ n: 3, intruder: true }, { n: 41 })),
    unreadable: (path) => writeFileSync(path, gzipSync(readFileSync(path)).subarray(0, 15)),
  };

  describe.each(["archive: true", "archive: false"])("with %s", (source) => {
    test.each(Object.keys(HARMS))("one that is %s stops the replay, unless it is skipped", async (harm) => {
      const lake = await loaded(STRICT, source);
      HARMS[harm](join(lake.root, source === "archive: true" ? "raw-processed" : "raw", "b/3.json"));
      lake.configure(`${LENIENT}\nbatch: { files: 1 }`);
      const before = await lake.rows();
      await expect(replay(lake)).rejects.toThrow(/nothing was withdrawn[^]*b\/3\.json[^]*--skip-missing/);
      expect(await lake.rows()).toEqual(before);

      expect(await replay(lake, { skipMissing: true })).toMatchObject({ files: 2, missing: 1 });
      expect(dataOf(await lake.rows()).sort((a, b) => a.n - b.n)).toEqual([1, 2, 3, 30].map((n) => ({ n })));
      expect([lake.deadLetters().length, lake.list("_staging")]).toEqual([1, []]);
    });
  });

  test("a change of type says that skipping withdraws the file's rows, and then does", async () => {
    const lake = await loaded(LENIENT);
    rmSync(join(lake.root, "raw-processed/a/2.json"));
    lake.configure("columns: { n: { type: string } }");
    expect(await lake.cli("replay", "d", "--dry-run", "--json")).toMatchObject({ status: 1, json: { missing: 1 } });
    await expect(replay(lake)).rejects.toThrow("withdraw their rows for good");
    expect(lake.list("_staging")).toEqual([]);
    await replay(lake, { skipMissing: true });
    expect(await valuesOf(lake)).toEqual(["1", "3", "30", "40"]);
    expect(await lake.status()).toMatchObject({ SUCCEEDED: 2, SUPERSEDED: 1, rows: 4 });
    await expectSound(lake);
  });
});

describe.each(["archive: true", "archive: false"])("versions of one file, with %s", (source) => {
  test("each version of a file that grew gives its own records again, and a skipped one none", async () => {
    const lake = await testLake("", source);
    for (const count of [1, 2, 2, 4])
      await lake.load({ "log.json": ndjson(...[1, 2, 3, 4].slice(0, count).map((n) => ({ n }))) });
    const lineage = async () => (await lake.rows()).map((row) => [row.n, row._source_file_id, row._source_record]);
    const before = await lineage();
    if (source === "archive: false") appendFileSync(join(lake.root, "raw/log.json"), ndjson({ n: 5 }));
    else lake.write({ "log.json": ndjson(...[1, 2, 3, 4, 5].map((n) => ({ n }))) });
    expect(await replay(lake)).toMatchObject({ files: 3, rows: 4 });
    expect(await lineage()).toEqual(before);
    await lake.run();
    expect(await valuesOf(lake)).toEqual([1, 2, 3, 4, 5]);
    await expectSound(lake);
  });
});

describe("rebuilding", () => {
  const OLD = "destination: { partition_by: [p] }";
  const NEW = "columns: { id: { type: double } }\ndestination: { partition_by: [] }";

  test("a part of the dataset can't change a type", async () => {
    const lake = await loaded();
    lake.configure("columns: { n: { type: double } }");
    expect(await lake.cli("replay", "d", "--path", "a/")).toMatchObject({
      status: 2,
      stderr: expect.stringContaining("lakeledger replay d"),
    });
  });

  test("dropped and renamed columns go, and inferred ones keep their types", async () => {
    const lake = await testLake();
    await lake.load({ "a.json": ndjson({ code: "x", secret: 1, old: 2, user: { name: "a", ip: "b" } }) });
    await lake.load({ "b.json": ndjson({ code: 1 }, { code: 2 }) });
    lake.configure("drop: [secret, user.ip]\ncolumns: { renamed: { from: old } }");
    expect((await replay(lake)).schema_changes.sort()).toEqual([
      "added renamed (bigint)",
      "removed old",
      "removed secret",
      "removed user.ip",
    ]);
    expect(dataOf(await lake.rows())).toEqual([
      { code: "x", renamed: 2, user: { name: "a" } },
      { code: "1", renamed: null, user: null },
      { code: "2", renamed: null, user: null },
    ]);
  });

  test("what old workers load and compact meanwhile is taken in", async () => {
    const lake = await waitingLake(2);
    await lake.run();
    const intercept = atFirst("ledger.outputsHolding", async (proceed) => {
      lake.configure(OLD);
      await lake.load({
        "w/2.json": ndjson({ id: 6, p: 0, late: true }, { id: 7, p: 1 }, { id: 8, p: 0 }, "broken 2"),
      });
      await compact(lake);
      return proceed();
    });
    lake.configure(NEW);
    expect(await replay(lake, {}, { intercept })).toMatchObject({ files: 3, rebuilt: true });
    expect(lake.list("curated-data-lake/d").filter((name) => name.includes("="))).toEqual([]);
    await expectLoadedOnce(lake, 3);
    await expectSound(lake);
  });

  test.each(["ledger.addSchema", "ledger.transaction"])(
    "a worker with the old config is refused at %s",
    async (step) => {
      const lake = await testLake();
      await lake.load({ "a.json": ndjson({ n: 1, secret: 1 }) });
      lake.write({ "b.json": ndjson({ n: 2, secret: 2, more: 1 }) });
      const intercept = atFirst(step, async (proceed) => {
        lake.configure("drop: [secret]");
        await replay(lake);
        return proceed();
      });
      await expect(lake.run({ intercept })).rejects.toThrow("under another config");
      await lake.run();
      expect((await lake.rows()).map(({ n, secret }) => [n, secret])).toEqual([
        [1, undefined],
        [2, undefined],
      ]);
    },
  );

  test("a query reads the old table until the new one is published", async () => {
    const lake = await waitingLake(1);
    await lake.run();
    lake.configure(NEW);
    const query = async () =>
      (await lake.cli("query", "SELECT typeof(id) AS type, count(p) AS n FROM d GROUP BY 1", "--json")).json;
    let during;
    await replay(
      lake,
      {},
      { intercept: atFirst("ledger.markPublished", async (proceed) => ((during = await query()), proceed())) },
    );
    expect([during, await query()]).toEqual([[{ type: "BIGINT", n: 3 }], [{ type: "DOUBLE", n: 3 }]]);
  });

  test("cut off at any step, it is finished by the next", async () => {
    const lake = await waitingLake(2);
    await lake.run();
    let round = 0;
    await cutOffAtEachStep(async (setup) => {
      lake.configure(round++ % 2 === 0 ? NEW : OLD);
      try {
        await replay(lake, {}, setup);
      } catch (error) {
        await replay(lake);
        throw error;
      } finally {
        await expectLoadedOnce(lake, 2);
      }
    });
    await expectSound(lake);
  });
});

describe("beside other work", () => {
  test("a replay that was cut off goes on where it stopped, even after a run", async () => {
    const lake = await loaded();
    lake.configure(`${LENIENT}\nbatch: { files: 1 }`);
    const read = [];
    const watch = (failsAt) => async (step, proceed, args) => {
      if (step === "store.fetch" && args[0].key.startsWith("raw") && read.push(args[0].key) === failsAt)
        throw new OutageError("down");
      return proceed();
    };
    await expect(replay(lake, {}, { intercept: watch(3) })).rejects.toThrow("down");
    await lake.run();
    expect(await valuesOf(lake)).toEqual([1, 2, 3]);
    expect(await replay(lake, {}, { intercept: watch(0) })).toMatchObject({ files: 3, rows: 5 });
    expect(read.slice(3)).toEqual(["raw-processed/b/3.json"]);
    await expectSound(lake);
  });

  test.each(["another config", "a week"])("its work is dropped after %s", async (cause) => {
    const lake = await loaded();
    lake.configure(LENIENT);
    const intercept = atFirst("ledger.outputsHolding", () => Promise.reject(new OutageError("down")));
    await expect(replay(lake, {}, { intercept })).rejects.toThrow("down");
    expect(lake.list("_staging")).not.toEqual([]);
    lake.configure(STRICT);
    if (cause === "a week")
      await lake.sql("UPDATE batches SET heartbeat_at = now() - interval '8 days'").then(() => lake.run());
    else await replay(lake);
    expect([await valuesOf(lake), await lake.sql("TABLE replayed_files")]).toEqual([[1, 2, 3], []]);
    await expectSound(lake);
  });

  test("a second replay is refused while one runs", async () => {
    const lake = await loaded();
    const intercept = atFirst("store.put", async (proceed) => {
      await expect(replay(lake)).rejects.toThrow("Another replay of d is running");
      return proceed();
    });
    expect(await replay(lake, {}, { intercept })).toMatchObject({ files: 3 });
  });

  test("a replay that wakes after losing its lease commits nothing", async () => {
    const lake = await loaded();
    const intercept = atFirst("ledger.outputsHolding", async (proceed) => {
      await lake.sql("UPDATE batches SET lease_expires_at = now()");
      await replay(lake);
      return proceed();
    });
    await expect(replay(lake, {}, { intercept })).rejects.toThrow("passed to another worker");
    await lake.run();
    expect(await valuesOf(lake)).toEqual([1, 2, 3]);
    await expectSound(lake);
  });

  test("a file that is replaced meanwhile does not come back", async () => {
    const lake = await loaded(`${LENIENT}\non_reupload: replace`);
    const intercept = atFirst("ledger.outputsHolding", async (proceed) => {
      await lake.load({ "a/1.json": ndjson({ n: 7 }) });
      return proceed();
    });
    await replay(lake, {}, { intercept });
    expect(await valuesOf(lake)).toEqual([2, 3, 7, 40]);
    await expectSound(lake);
  });
});

test("a file that grew from the older of two versions is replayed from the right record", async () => {
  const lake = await testLake();
  for (const values of [
    [1, 2],
    [3, 4],
    [1, 2, 5],
  ])
    await lake.load({ "a.json": ndjson(...values.map((n) => ({ n }))) });
  await replay(lake);
  expect(await valuesOf(lake)).toEqual([1, 2, 3, 4, 5]);
});
