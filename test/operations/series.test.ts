import {
  appendFileSync,
  closeSync,
  mkdirSync,
  mkdtempSync,
  openSync,
  readFileSync,
  rmSync,
  symlinkSync,
  utimesSync,
  writeSync,
} from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { OutageError } from "../../lib/errors";
import { atFirst } from "../commit/scenario";
import { afterTest, ndjson, writeFiles } from "../support/files";
import { type TestLake, testLake } from "../support/lake";
import { expectSound, problemsOf, replay, valuesOf } from "./operating";

const ns = (...values: number[]) => ndjson(...values.map((n) => ({ n })));
const raw = (lake: TestLake, name: string) => join(lake.root, "raw", name);
const age = (path: string) => utimesSync(path, new Date(), new Date(Date.now() - 3_600_000));
const lineage = async (lake: TestLake) =>
  (await lake.rows()).map((row) => `${row.n} ${row._source_file_id} ${row._source_record}`).sort();

const utf16 = (text: string) => Buffer.from(`\ufeff${text}`, "utf16le");
const TEXTS = {
  "a.json": Buffer.from(ns(1, 22, 3)),
  "crlf.json": Buffer.from('\ufeff{"n":1,"s":"é"}\r\n{"n":22}\r\n{"n":3}'),
  "list.json": Buffer.from('[\n  {"n": 1},\n  {\n    "n": 22\n  },\n  {"n": 3}\n]\n'),
  "wide.json": utf16('{"n":1,"s":"😀"}\n{"n":22}\n{"n":3}\n'),
  "a.csv": Buffer.from('s,n\nx,1\n"two\nlines, 9\n",22\nz,3\n'),
  "latin.csv": Buffer.from("s,n\r\ncafé crème,1\r\nnaïve,22\r\nz,3\r\n", "latin1"),
};

describe("a file that grows", () => {
  test.each(Object.entries(TEXTS))("%s, read after every third byte, holds each record once", async (name, bytes) => {
    const lake = await testLake("columns: { n: { type: int } }", "archive: false");
    const worker = await lake.worker();
    for (let size = 3; size < bytes.length + 3; size += 3) await lake.load({ [name]: bytes.subarray(0, size) }, worker);
    expect([await valuesOf(lake), lake.deadLetters()]).toEqual([[1, 3, 22], []]);
    const before = await lineage(lake);
    await replay(lake);
    expect(await lineage(lake)).toEqual(before);
    await expectSound(lake);
  });

  test("is cut by its bytes when a replay changes what a record is", async () => {
    const lake = await testLake("", "archive: false");
    await lake.load({ "a.csv": "n,s\n1,a\n2,b\n" });
    await lake.load({ "a.csv": "n,s\n1,a\n2,b\n3,c\n" });
    lake.configure("", "archive: false, header_line: 2, column_names: [n, s]");
    expect(await replay(lake)).toMatchObject({ files: 2, rows: 2 });
    expect(await lineage(lake)).toEqual(["2 1 1", "3 2 2"]);
  });

  test("keeps each version's verdicts from SQL apart in a replay", async () => {
    const lake = await testLake();
    for (const files of [{ "a.json": ns(1, 2) }, { "b.json": ns(3, 4) }, { "a.json": ns(1, 2, 5, 6) }])
      await lake.load(files);
    lake.configure("where: n % 2 = 0");
    expect(await replay(lake)).toMatchObject({ rows: 3, filtered: 3 });
    expect(await lineage(lake)).toEqual(["2 1 2", "4 2 2", "6 3 4"]);
  });

  test("from an earlier version, in another way, is new content", async () => {
    const lake = await testLake();
    for (const body of [ns(1), ns(1, 2), ns(1, 3, 4)]) await lake.load({ "a.json": body });
    expect(await valuesOf(lake)).toEqual([1, 1, 2, 3, 4]);
  });

  test("is replayed as far as its bytes are left", async () => {
    const lake = await testLake();
    for (const body of [ns(1), ns(1, 2), ns(1, 2, 3)]) await lake.load({ "a.json": body });
    rmSync(join(lake.root, "raw-processed/a.v3.json"));
    await expect(replay(lake)).rejects.toThrow("a.v3.json: It is missing.");
    lake.configure("columns: { n: { type: string } }");
    expect(await replay(lake, { skipMissing: true })).toMatchObject({ files: 2, missing: 1, rebuilt: true });
    expect(await valuesOf(lake)).toEqual(["1", "2"]);
  });
});

describe("a series that a replay has refused", () => {
  async function refused(yaml: string, source = "") {
    const lake = await testLake(yaml, source);
    for (const body of [ns(1, 2), ns(1, 2, 3)]) await lake.load({ "a.json": body });
    lake.configure(`${yaml}\ncolumns: { n: { min: 100 } }`);
    expect(await replay(lake)).toMatchObject({ quarantined: 1, rows: 0 });
    lake.configure(yaml);
    return lake;
  }

  test("comes back when it grows", async () => {
    const lake = await refused("", "archive: false");
    await lake.load({ "a.json": ns(1, 2, 3, 4) });
    expect([await valuesOf(lake), lake.deadLetters()]).toEqual([[1, 2, 3, 4], []]);
    await expectSound(lake);
  });

  test.each([
    ["add", [1, 2, 3, 9]],
    ["replace", [9]],
  ])("meets other content under %s", async (mode, expected) => {
    const lake = await refused(`on_reupload: ${mode}`);
    await lake.load({ "a.json": ns(9) });
    await replay(lake);
    expect([await valuesOf(lake), lake.deadLetters()]).toEqual([expected, []]);
    await expectSound(lake);
  });
});

describe("an upload that is seen halfway", () => {
  test.each([true, false])("with archive: %s, is skipped wherever JSON is cut", async (archive) => {
    const lake = await testLake("", `archive: ${archive}`);
    const whole = ns(1, 22, 333);
    await lake.load({ "a.json": whole });
    for (const size of [0, 7, 8, 11, 16, 20])
      expect(await lake.load({ "a.json": whole.slice(0, size) })).toMatchObject({ skipped: 1, records: 0 });
    expect(await valuesOf(lake)).toEqual([1, 22, 333]);
  });

  test("waits while it is young, if its last row can't be compared", async () => {
    const lake = await testLake("", "archive: false");
    await lake.load({ "a.csv": "s,n\na,1\nb,234\nc,5\n" });
    const { records, warnings } = await lake.load({ "a.csv": "s,n\na,1\nb,2" });
    expect([records, warnings[0].message]).toEqual([0, expect.stringContaining("may be half written")]);
    age(raw(lake, "a.csv"));
    expect(await lake.run()).toMatchObject({ rows: 2 });
  });

  test("is withdrawn when the whole comes, if it was too long to be known", async () => {
    const lake = await testLake("", "archive: false");
    const values = Array.from({ length: 6000 }, (_, n) => n);
    for (const count of [6000, 5000, 6000]) await lake.load({ "a.json": ns(...values.slice(0, count)) });
    expect(await valuesOf(lake)).toEqual(values);
    await expectSound(lake);
  });

  test("shorter content that differs is loaded", async () => {
    const lake = await testLake("", "archive: false");
    for (const body of [ns(1, 2, 3, 4), ns(1, 2, 9).trimEnd()]) await lake.load({ "a.json": body });
    expect(await valuesOf(lake)).toEqual([1, 1, 2, 2, 3, 4, 9]);
  });
});

describe("a file that is archived while it is open", () => {
  async function paused(yaml = "") {
    const lake = await testLake(yaml);
    mkdirSync(raw(lake, ""), { recursive: true });
    const upload = openSync(raw(lake, "a.json"), "w");
    afterTest(() => closeSync(upload));
    writeSync(upload, `${ns(1)}{"n"`);
    return { lake, goOn: () => writeSync(upload, `:2}\n${ns(3)}`) };
  }

  test("is found again, also if the worker that moved it was lost", async () => {
    const { lake, goOn } = await paused();
    const intercept = atFirst("ledger.finishBatch", () => Promise.reject(new OutageError("lost")));
    await expect(lake.run({ intercept })).rejects.toThrow("lost");
    goOn();
    await lake.run();
    await lake.run();
    expect([await valuesOf(lake), lake.deadLetters()]).toEqual([[1, 2, 3], []]);
    await expectSound(lake);
  });

  test("is found by verify once runs have stopped looking", async () => {
    const { lake, goOn } = await paused();
    await lake.run();
    await lake.sql("UPDATE file_processing_status SET watch_until = now()");
    await lake.run();
    goOn();
    expect(await lake.run()).toMatchObject({ records: 0 });
    expect(await problemsOf(lake)).toMatchObject([{ kind: "damaged", message: expect.stringContaining("--repair") }]);
    expect((await lake.cli("verify", "--repair")).status).toBe(0);
    expect(await valuesOf(lake)).toEqual([1, 2, 3]);
  });

  test("does not replace a later upload", async () => {
    const { lake, goOn } = await paused("on_reupload: replace");
    await lake.run();
    await lake.load({ "a.json": ns(7) });
    goOn();
    await lake.run();
    expect(await valuesOf(lake)).toEqual([7]);
    await expectSound(lake);
  });
});

test("an archive on another mount waits for young files, and overwrites none", async () => {
  const lake = await testLake();
  const elsewhere = mkdtempSync("/dev/shm/lakeledger-test-");
  afterTest(() => rmSync(elsewhere, { recursive: true }));
  mkdirSync(lake.root, { recursive: true });
  symlinkSync(elsewhere, join(lake.root, "raw-processed"));
  const loadOld = (files) => {
    lake.write(files);
    Object.keys(files).forEach((name) => age(raw(lake, name)));
    return lake.run();
  };
  await loadOld({ "a.json": ns(1) });
  await loadOld({ "a.json": ns(2), "a.v2.json": ns(3) });
  await lake.load({ "young.json": ns(4) });
  expect(lake.list("raw")).toEqual(["young.json"]);
  appendFileSync(raw(lake, "young.json"), ns(5));
  await lake.run();

  const now = jest.spyOn(Date, "now").mockReturnValue(Date.now() + 600_000);
  await lake.run().finally(() => now.mockRestore());
  const archived = lake.list("raw-processed").map((name) => readFileSync(join(elsewhere, name), "utf8"));
  expect([lake.list("raw"), archived.sort()]).toEqual([[], [ns(1), ns(2), ns(3), ns(4, 5)]]);
  await replay(lake);
  expect(await valuesOf(lake)).toEqual([1, 2, 3, 4, 5]);
  await expectSound(lake);
});

test("archiving a key's next version takes one try", async () => {
  const lake = await testLake();
  for (const n of [1, 2, 3]) await lake.load({ "a.json": ns(n) });
  lake.write({ "a.json": ns(4) });
  const tried = [];
  await lake.run({ intercept: (step, proceed, args) => (step === "store.archive" && tried.push(args[1]), proceed()) });
  expect(tried).toEqual(["raw-processed/a.v4.json"]);
});

test("min_age_seconds leaves a young file, but not one whose clock is wrong", async () => {
  const lake = await testLake("", "min_age_seconds: 600");
  lake.write({ "young.json": ns(1), "future.json": ns(2) });
  utimesSync(raw(lake, "future.json"), new Date(), new Date("2999-01-01"));
  await lake.run();
  expect([await valuesOf(lake), lake.list("raw")]).toEqual([[2], ["young.json"]]);
});

describe("the same bytes under another key", () => {
  test("are loaded with a warning that names the first", async () => {
    const lake = await testLake();
    const { rows, warnings } = await lake.load({
      "a.json": ns(1),
      "b.json.gz": gzipSync(ns(1)),
      "c.json": "",
      "d.json": "",
    });
    expect([rows, warnings]).toEqual([
      2,
      [{ file: raw(lake, "b.json.gz"), message: expect.stringContaining(raw(lake, "a.json")) }],
    ]);
  });

  test("stay skipped when both grow, and through a replay", async () => {
    const lake = await testLake("on_duplicate: skip", "archive: false");
    for (const body of ["s,n\na,1\nb,2", "s,n\na,1\nb,22\nc,3\n"]) {
      await lake.load({ "a.csv": body });
      expect(await lake.load({ "b.csv": body })).toMatchObject({ skipped: 1 });
    }
    await lake.load({ "b.csv": "s,n\na,1\nb,22\nc,3\nd,4\n" });
    await replay(lake);
    expect(await valuesOf(lake)).toEqual([1, 3, 4, 22]);
    await expectSound(lake);
  });

  test("are skipped whole, though a run saw their start", async () => {
    const lake = await testLake("on_duplicate: skip");
    for (const files of [{ "a.json": ns(1, 2) }, { "b.json": ns(1) }, { "b.json": ns(1, 2) }]) await lake.load(files);
    await replay(lake);
    expect(await valuesOf(lake)).toEqual([1, 2]);
    await expectSound(lake);
  });

  test("are loaded after all if a rebuild gives the first up", async () => {
    const lake = await testLake("on_duplicate: skip");
    for (const name of ["a.json", "b.json"]) await lake.load({ [name]: ns(1) });
    rmSync(join(lake.root, "raw-processed/a.json"));
    lake.configure("on_duplicate: skip\ncolumns: { n: { type: string } }");
    await replay(lake, { skipMissing: true });
    await lake.run();
    expect(await valuesOf(lake)).toEqual(["1"]);
  });

  test("are loaded once when they come in rival batches", async () => {
    const lake = await testLake("on_duplicate: skip\nbatch: { files: 1 }");
    lake.write(Object.fromEntries([1, 2, 3, 4].map((n) => [`${n}.json`, ns(1)])));
    await Promise.all([lake.run(), lake.run()]);
    expect([await valuesOf(lake), (await lake.status()).SKIPPED]).toEqual([[1], 3]);
  });

  test("are loaded after all if the first is replaced", async () => {
    const lake = await testLake("on_duplicate: skip");
    await lake.load({ "a.json": ns(1), "b.json": ns(1) });
    lake.configure("on_reupload: replace");
    await lake.load({ "a.json": ns(2) });
    expect(await valuesOf(lake)).toEqual([1, 2]);
    await expectSound(lake);
  });

  test.each([
    ["on_reupload: replace", {}],
    ['columns: { site: { from_path: "(.*)" } }', {}],
    ["", { "config/tables/t.yaml": "inputs: [d]\nmode: snapshot" }],
  ])("can't be skipped beside %s%j", async (yaml, files) => {
    const lake = await testLake(`on_duplicate: skip\n${yaml}`);
    writeFiles(lake.folder, files);
    expect(await lake.cli("run")).toMatchObject({ status: 2, stderr: expect.stringContaining("on_duplicate") });
  });
});

describe("links", () => {
  test("two to one growing file outside the source load it once", async () => {
    const lake = await testLake("", "archive: false");
    writeFiles(lake.root, { "store/a.json": ns(1), "raw/.keep": "" });
    for (const name of ["x", "y"]) symlinkSync("../store", raw(lake, name));
    await lake.run();
    appendFileSync(join(lake.root, "store/a.json"), ns(2));
    await lake.run();
    await replay(lake);
    expect(await valuesOf(lake)).toEqual([1, 2]);
    await expectSound(lake);
  });

  test("one to a file still leads there from the archive", async () => {
    const lake = await testLake();
    lake.write({ ".data/a.json": ns(1) });
    symlinkSync(".data/a.json", raw(lake, "a.json"));
    await lake.run();
    expect(await replay(lake)).toMatchObject({ rows: 1 });
  });
});
