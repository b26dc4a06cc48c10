import { OutageError } from "../../lib/errors";
import { ndjson } from "../support/files";
import { testLake } from "../support/lake";
import { compact, cutOffAtEachStep, expectSound, valuesOf } from "./operating";
import { atFirst } from "../commit/scenario";

const numbers = (...values: number[]) => ndjson(...values.map((n) => ({ n })));

async function loaded(source = "") {
  const lake = await testLake("on_reupload: replace", source);
  await lake.load({ "a.json": `${numbers(1, 2)}broken\n`, "b.json": numbers(10) });
  return lake;
}

test.each(["archive: true", "archive: false"])(
  "with %s, the table always holds a key's latest content",
  async (source) => {
    const lake = await loaded(source);
    for (const values of [[3], [3], [3, 4], [3], [3, 4, 5], [3, 6], [], [1, 2]]) {
      await lake.load({ "a.json": numbers(...values) });
      expect(await valuesOf(lake)).toEqual([...values, 10]);
    }
    expect(lake.deadLetters()).toEqual([]);
    expect(await lake.status()).toMatchObject({ SUCCEEDED: 2, SKIPPED: 1, SUPERSEDED: 7, rows: 3, dead: 0 });
    await expectSound(lake);
  },
);

test("a file that has only grown withdraws nothing", async () => {
  const lake = await loaded();
  expect(await lake.load({ "b.json": numbers(10, 11) })).toMatchObject({ rows: 1 });
  expect(await lake.sql("SELECT FROM batches WHERE withdraws_rows")).toEqual([]);
});

test("a last record that was half written is replaced too", async () => {
  const lake = await testLake("on_reupload: replace");
  await lake.load({ "a.json": `${numbers(1)}{"n":2` });
  await lake.load({ "a.json": numbers(1, 23) });
  expect([await valuesOf(lake), lake.deadLetters()]).toEqual([[1, 23], []]);
});

test("a correction that is quarantined leaves the earlier rows", async () => {
  const lake = await loaded();
  expect(await lake.load({ "a.json": "all broken\n" })).toMatchObject({ quarantined: 1 });
  expect(await valuesOf(lake)).toEqual([1, 2, 10]);
  await lake.load({ "a.json": numbers(3) });
  expect([await valuesOf(lake), lake.deadLetters()]).toEqual([[3, 10], []]);
  await expectSound(lake);
});

test("two workers that replace files of one output both get through", async () => {
  const lake = await loaded();
  lake.write({ "a.json": numbers(3) });
  await lake.run({
    intercept: atFirst("ledger.transaction", (proceed) => lake.load({ "b.json": numbers(20) }).then(proceed)),
  });
  expect(await valuesOf(lake)).toEqual([3, 20]);
  await expectSound(lake);
});

test("it finishes a dead compaction that holds the earlier rows", async () => {
  const lake = await loaded();
  await lake.load({ "c.json": numbers(20) });
  lake.write({ "a.json": numbers(3) });
  const intercept = atFirst("ledger.areLoading", async (proceed) => {
    const dies = atFirst("store.publish", () => Promise.reject(new OutageError("down")));
    await expect(compact(lake, { intercept: dies })).rejects.toThrow("down");
    return proceed();
  });
  await lake.run({ intercept });
  expect(await valuesOf(lake)).toEqual([3, 10, 20]);
  await expectSound(lake);
});

test("cut off at any step, it is finished by the next run", async () => {
  const lake = await loaded();
  let n = 10;
  await cutOffAtEachStep(async (setup) => {
    lake.write({ "a.json": numbers(++n) });
    await lake.run(setup).finally(async () => {
      await lake.run();
      expect(await valuesOf(lake)).toEqual([10, n]);
    });
  });
  await expectSound(lake);
});
