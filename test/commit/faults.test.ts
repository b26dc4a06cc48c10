import { appendFileSync, cpSync, mkdirSync, rmSync, symlinkSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { OutageError } from "../../lib/errors";
import { listDataset } from "../../lib/sources/list";
import { openLake } from "../../lib/lake/open-lake";
import { ndjson, tempFolder, writeFiles } from "../support/files";
import { testLake } from "../support/lake";
import { newDatabaseUrl } from "../support/postgres";
import { atFirst, expectLoadedOnce, idsOf, waitingLake } from "./scenario";

describe("failures", () => {
  test("a poison file is cornered, quarantined after failing alone three times, and loads after retry", async () => {
    const lake = await waitingLake(9);
    const intercept = (step, proceed, args) =>
      step === "store.fetch" && args[0].key.endsWith("4.json") ? Promise.reject(new Error("poison")) : proceed();
    expect(await lake.run({ intercept })).toMatchObject({ files: 8, quarantined: 1, failed: 0 });
    expect((await lake.status()).problems).toEqual([
      { key: "raw/w/4.json", status: "QUARANTINED", attempts: 3, message: "poison" },
    ]);
    expect(await lake.run({ intercept })).toMatchObject({ files: 0, quarantined: 0 });

    expect((await lake.cli("retry", "d", "--path", "x", "--json")).json).toEqual({ files: 0 });
    expect((await lake.cli("retry", "d", "--path", "w/", "--json")).json).toEqual({ files: 1 });
    await lake.run();
    await expectLoadedOnce(lake, 9);
  });

  test.each([
    ["store.fetch", new OutageError("The store is down.")],
    ["store.put", Object.assign(new Error("ENOSPC: no space left on device, write"), { code: "ENOSPC" })],
    ["ledger.transaction", new OutageError("The database is down.")],
  ])("an outage at %s spends no attempt, and publishes nothing", async (step, error) => {
    const lake = await waitingLake(1);
    for (let attempt = 0; attempt < 4; attempt++) {
      await expect(lake.run({ intercept: atFirst(step, () => Promise.reject(error)) })).rejects.toThrow(
        /is down|disk .* is full/,
      );
    }
    expect(await lake.sql("SELECT processing_status, retry_count FROM file_processing_status")).toEqual([
      { processing_status: "PENDING", retry_count: 0 },
    ]);
    expect([await lake.rows(), lake.list("_staging")]).toEqual([[], []]);
    await lake.run();
    await expectLoadedOnce(lake, 1);
  });

  test("a worker whose connections are cut, and whose batch a rival takes for crashed, spends no attempt", async () => {
    const lake = await waitingLake(1);
    const intercept = atFirst("store.put", async () => {
      await lake.sql(
        "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()",
      );
      const stopAtClaim = atFirst("ledger.claimBatch", () => Promise.reject(new Error("enough")));
      await expect(lake.run({ intercept: stopAtClaim })).rejects.toThrow("enough");
      expect((await lake.status()).problems).toMatchObject([{ attempts: 1 }]);
      throw new OutageError("The network is down.");
    });
    await expect(lake.run({ intercept })).rejects.toThrow(OutageError);
    expect((await lake.status()).problems).toMatchObject([{ status: "FAILED", attempts: 0 }]);
  });

  test("a catalog outage leaves the batch committed, and the catalog is told next time", async () => {
    const lake = await waitingLake();
    const register = jest.fn().mockRejectedValueOnce(new OutageError("Glue is down."));
    const catalog = { register, registerAll: register, standing: jest.fn() };
    await expect(lake.run({ catalog })).rejects.toThrow("Glue is down");
    expect(lake.list("raw")).toHaveLength(3);
    await lake.run({ catalog });
    await expectLoadedOnce(lake);
    const [table, partitions] = register.mock.calls.findLast(([{ name }]) => name === "d");
    expect(table.partitionKeys).toEqual([{ name: "p", type: { kind: "bigint" } }]);
    expect(partitions.map(({ values }) => values).sort()).toEqual([["0"], ["1"]]);
  });

  test("what would fail after the commit is found before it", async () => {
    const lake = await waitingLake();
    writeFiles(lake.root, { "curated-data-lake/d/p=1": "in the way" });
    await expect(lake.run()).rejects.toThrow(/p=1 is a file, where a folder is needed/);
    expect([(await lake.status()).PENDING, await lake.rows()]).toEqual([3, []]);
  });

  test("a file that can't be archived, read or named is quarantined alone", async () => {
    const lake = await testLake();
    writeFiles(lake.root, { "raw-processed/x": "in the way" });
    lake.write({ "x/a.json": "{}", ["n".repeat(255)]: "{}", "ok.json": "{}" });
    if (process.platform === "linux")
      writeFileSync(Buffer.concat([Buffer.from(`${lake.root}/raw/`), Buffer.from([0xe9])]), "{}");
    const { files, problems } = await lake.run();
    expect(files).toBe(1);
    const causes = problems.map(({ message }) => /255 bytes|is a file|not valid UTF-8/.exec(message)[0]);
    expect(causes).toEqual(["255 bytes", "is a file", ...(process.platform === "linux" ? ["not valid UTF-8"] : [])]);
  });

  test("a file of bad records keeps one set of dead letters over retries, and none once it is replaced", async () => {
    const lake = await testLake();
    expect(await lake.load({ "a.json": "x\ny" })).toMatchObject({ quarantined: 1, dead: 2 });
    await lake.cli("retry", "d");
    await lake.run();
    expect(lake.deadLetters()).toHaveLength(2);
    await lake.load({ "a.json": "{}" });
    expect(lake.deadLetters()).toEqual([]);
    expect(await lake.status()).toMatchObject({ SUCCEEDED: 1, SUPERSEDED: 1, QUARANTINED: 0, dead: 0 });
  });
});

describe("files that change", () => {
  test.each(["store.fetch", "store.changedSinceFetch", "store.put"])(
    "one overwritten at %s loads in its new version only",
    async (step) => {
      const lake = await testLake();
      lake.write({ "a.json": ndjson({ id: 1 }), "b.json": ndjson({ id: 2 }) });
      await lake.run({
        intercept: atFirst(step, (proceed) => (lake.write({ "a.json": ndjson({ id: 30 }) }), proceed())),
      });
      expect(await idsOf(lake)).toEqual([2, 30]);
      expect(await lake.status()).toMatchObject({ SUCCEEDED: 2, SUPERSEDED: 1 });
    },
  );

  test("one overwritten after the commit is not deleted unread", async () => {
    const lake = await testLake();
    lake.write({ "a.json": ndjson({ id: 1 }) });
    await lake.run({
      intercept: atFirst("store.archive", (proceed) => (lake.write({ "a.json": ndjson({ id: 20 }) }), proceed())),
    });
    expect(lake.list("raw")).toEqual(["a.json"]);
    await lake.run();
    expect(await idsOf(lake)).toEqual([1, 20]);
  });

  test("other bytes with the same size and modified time are still a new version", async () => {
    const lake = await testLake();
    for (const id of [1, 2, 2]) {
      lake.write({ "a.tar.json": ndjson({ id }) });
      utimesSync(join(lake.root, "raw/a.tar.json"), 1e9, 1e9);
      await lake.run();
    }
    expect(await idsOf(lake)).toEqual([1, 2]);
    expect(lake.list("raw-processed")).toEqual(["a.tar.json", "a.v2.tar.json", "a.v3.tar.json"]);
    expect(await lake.status()).toMatchObject({ SUCCEEDED: 2, SKIPPED: 1 });
  });

  test("a growing log loads each record once, also the one that was half written", async () => {
    const lake = await testLake("", "archive: false");
    lake.write({ log: "" });
    for (const piece of ['{"id":1}', '\n{"id":2}\n{"id"', ":3}\n", "oops\n", '{"id":4}\n']) {
      await lake.run();
      appendFileSync(join(lake.root, "raw/log"), piece);
    }
    await lake.run();
    expect((await lake.rows()).map((row) => [row.id, row._source_line])).toEqual([
      [1, 1],
      [2, 2],
      [3, 3],
      [4, 5],
    ]);
    expect(lake.deadLetters().map(({ raw }) => raw)).toEqual(["oops"]);
  });

  test("content is known again through another compression", async () => {
    const lake = await testLake();
    await lake.load({ a: gzipSync(ndjson({ id: 1 }), { level: 1 }) });
    expect(await lake.load({ a: ndjson({ id: 1 }) })).toMatchObject({ skipped: 1 });
    expect(await lake.load({ a: gzipSync(ndjson({ id: 1 }, { id: 2 })) })).toMatchObject({ rows: 1 });
  });

  test("rivals that load a file before and after it grows double nothing", async () => {
    const lake = await testLake("", "archive: false");
    lake.write({ log: ndjson({ id: 1 }) });
    const intercept = atFirst("ledger.transaction", async (proceed) => {
      await lake.load({ log: ndjson({ id: 1 }, { id: 2 }) });
      return proceed();
    });
    await lake.run({ intercept });
    expect(await idsOf(lake)).toEqual([1, 2]);
  });
});

describe("listing", () => {
  test("it takes any folder's name, follows links once, and leaves out hidden and excluded files", async () => {
    const lake = await testLake("", "exclude: '*.tmp', archive: false");
    const names = ["2025/week1/a", "2025/week01/a", "it's [1]*%/\n'; DROP TABLE batches; --"];
    lake.write(
      Object.fromEntries([...names, "_SUCCESS", ".x/a", "a/_temporary/b", "a/b.tmp"].map((name) => [name, "{}"])),
    );
    symlinkSync("..", join(lake.root, "raw/2025/loop"));
    symlinkSync("nowhere", join(lake.root, "raw/dangling"));
    await lake.run();
    expect((await lake.rows()).map((row) => row._source_file).sort()).toEqual(
      names.map((name) => join(lake.root, "raw", name)).sort(),
    );
  });

  test("it goes page by page, and listing again changes nothing", async () => {
    const lake = await testLake();
    lake.write(Object.fromEntries(Array.from({ length: 5001 }, (_, index) => [index, ""])));
    const pages = [];
    const worker = await lake.worker({
      intercept: (step, proceed, args) => (step === "ledger.registerFiles" && pages.push(args[1].length), proceed()),
    });
    expect(await listDataset(worker, lake.datasets()[0])).toMatchObject({ added: 5001 });
    expect(pages).toEqual([1000, 1000, 1000, 1000, 1000, 1]);
    expect(await listDataset(worker, lake.datasets()[0])).toMatchObject({ seen: 5001, added: 0 });
  });

  test("batches are oldest first, and end at their size", async () => {
    const lake = await testLake("batch: { mb: 0.001 }");
    const sizes = { a: 400, b: 400, c: 400, d: 5000, e: 10 };
    Object.entries(sizes).forEach(([name, size], index) => {
      lake.write({ [name]: "{}".padEnd(size) });
      utimesSync(join(lake.root, "raw", name), 1e9, 1e9 - index);
    });
    await lake.run();
    const batches = await lake.sql(
      "SELECT string_agg(right(s3_key, 1), '' ORDER BY s3_key) AS names FROM file_processing_status GROUP BY batch_id ORDER BY batch_id",
    );
    expect(batches.map(({ names }) => names)).toEqual(["e", "d", "bc", "a"]);
  });
});

describe("the lake and its config", () => {
  test("MODE beside a partition named mode is one column, kept in the folder's name", async () => {
    const lake = await testLake("destination: { partition_by: [mode] }");
    await lake.load({ a: ndjson({ MODE: "NULL", n: 1 }, { MODE: "007", n: 2 }) });
    expect((await lake.cli("query", "SELECT COLUMNS('^[^_]') FROM d ORDER BY n", "--json")).json).toEqual([
      { mode: "NULL", n: 1 },
      { mode: "007", n: 2 },
    ]);
  });

  test.each([
    ["columns: { n: { type: string } }", "the type of n from bigint to string"],
    ["destination: { partition_by: [n] }", "the partitioning from [] to [n]"],
  ])("%s is refused once files hold the old shape", async (yaml, change) => {
    const lake = await testLake();
    await lake.load({ a: ndjson({ n: 1 }) });
    lake.configure(yaml);
    lake.write({ b: ndjson({ n: 2 }) });
    const { status, stderr } = await lake.cli("run");
    expect([status, lake.list("raw")]).toEqual([2, ["b"]]);
    expect(stderr).toContain(change);
    expect(stderr).toContain("replay");
  });

  test("a column goes on when it is declared, and when it no longer is", async () => {
    const lake = await testLake();
    await lake.load({ a: ndjson({ N: 1 }) });
    lake.configure("columns: { n: { type: bigint }, at: { type: date } }");
    await lake.load({ b: ndjson({ N: "2", at: "2025-01-01" }) });
    lake.configure("");
    await lake.load({ c: ndjson({ N: 3, at: "2025-01-02" }) });
    expect((await lake.rows()).map(({ n, at }) => [n, at])).toEqual([
      [1, undefined],
      [2, "2025-01-01"],
      [3, "2025-01-02"],
    ]);
  });

  test("datasets share a lake, each with its own schema", async () => {
    const lake = await testLake();
    writeFiles(lake.folder, {
      "config/datasets/page-views.yaml": "source: { path: views }",
      "lake/views/a": ndjson({ n: "x" }),
    });
    await lake.load({ a: ndjson({ n: 1 }) });
    const { json } = await lake.cli("query", "SELECT d.n AS a, v.n AS b FROM d, page_views AS v", "--json");
    expect(json).toEqual([{ a: 1, b: "x" }]);
  });

  test("a lake refuses another ledger and a ledger another lake, but the two can move together", async () => {
    const lake = await testLake();
    await lake.load({ a: "{}" });
    await expect(openLake({ lake: lake.root, databaseUrl: await newDatabaseUrl() })).rejects.toThrow(
      "belongs to another ledger",
    );
    await expect(openLake({ lake: tempFolder(), databaseUrl: lake.databaseUrl })).rejects.toThrow(
      "belongs to the lake at",
    );

    const moved = join(tempFolder(), "n=9/it's [a]*");
    mkdirSync(moved, { recursive: true });
    cpSync(lake.root, moved, { recursive: true });
    rmSync(lake.root, { recursive: true });
    writeFiles(moved, { "raw/b": ndjson({ n: 1 }) });
    expect((await lake.cli("run", "--lake", moved, "--json")).json).toMatchObject({ rows: 1 });
    expect((await lake.cli("query", "SELECT n FROM d ORDER BY n", "--lake", moved, "--json")).json).toEqual([
      { n: 1 },
      { n: null },
    ]);
  });
});
