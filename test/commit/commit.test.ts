import { runDatasets } from "../../lib/operations/load/run";
import { until } from "../support/cli";
import { ndjson } from "../support/files";
import { testLake } from "../support/lake";
import { atFirst, expectLoadedOnce, gate, idsOf, waitingLake } from "./scenario";

const STEPS = [
  "ledger.registerFiles",
  "ledger.claimBatch",
  "store.fetch",
  "ledger.addSchema",
  "store.put",
  "ledger.markCommitted",
  "ledger.addOutputs",
  "ledger.transaction",
  "store.publish",
  "store.removeFolder",
  "ledger.markPublished",
  "store.archive",
  "ledger.finishBatch",
];

const sessionsEnded = (lake) =>
  until(
    async () =>
      (
        await lake.sql(
          "SELECT FROM pg_locks JOIN pg_database d ON d.oid = database WHERE locktype = 'advisory' AND datname = current_database()",
        )
      ).length === 0,
  );

/** Runs a worker that dies at a step: from then on nothing that it tries has any effect. */
async function crashAt(lake, step: string, when: "before" | "after") {
  let isDead = false;
  const intercept = async (name, proceed) => {
    if (isDead) throw new Error("dead");
    if (name !== step) return proceed();
    isDead = true;
    if (when === "after") await proceed();
    throw new Error("dead");
  };
  await expect(lake.run({ intercept })).rejects.toThrow("dead");
  await sessionsEnded(lake);
}

describe.each(["before", "after"] as const)("a crash %s", (when) => {
  test.each(STEPS)("%s loses and doubles nothing", async (step) => {
    const lake = await waitingLake();
    await crashAt(lake, step, when);
    // Whatever a reader of the folder sees meanwhile is committed.
    const { rows } = await lake.status();
    expect([0, 9]).toContain(rows);
    expect([0, rows]).toContain((await lake.rows()).length);
    expect(await lake.run()).toMatchObject({ failed: 0, quarantined: 0 });
    await expectLoadedOnce(lake);
  });
});

test("a crash halfway through publishing is invisible to query, and is rolled forward", async () => {
  const lake = await waitingLake();
  const { store } = await lake.worker();
  const intercept = atFirst("store.publish", async (_, [moves]) => {
    await store.publish(moves.filter(({ to }) => to.includes("p=0")));
    throw new Error("cut off");
  });
  await expect(lake.run({ intercept })).rejects.toThrow("cut off");
  expect(await lake.rows()).toHaveLength(6);
  expect((await lake.cli("query", "SELECT count(*) AS n FROM d", "--json")).json).toEqual([{ n: 0 }]);
  await lake.run();
  await expectLoadedOnce(lake);
  expect((await lake.cli("query", "SELECT count(*) AS n FROM d", "--json")).json).toEqual([{ n: 9 }]);
});

test("a crash in recovery is recovered from too", async () => {
  const lake = await waitingLake();
  await crashAt(lake, "store.publish", "before");
  await crashAt(lake, "ledger.takeOverBatch", "after");
  await lake.run();
  await expectLoadedOnce(lake);
});

test("a commit whose answer is lost is rolled forward, not loaded again", async () => {
  const lake = await waitingLake();
  const intercept = atFirst("ledger.transaction", async (proceed) => {
    await proceed();
    throw new Error("no answer");
  });
  await lake.run({ intercept });
  await expectLoadedOnce(lake);
});

test.each([
  "store.fetch",
  "ledger.addSchema",
  "store.put",
  "ledger.transaction",
  "store.publish",
  "ledger.markPublished",
  "store.archive",
  "ledger.finishBatch",
])("a worker that stalls at %s, and wakes after losing its lease, does no harm", async (step) => {
  const lake = await waitingLake();
  const [stalled, wake] = [gate(), gate()];
  const intercept = async (name, proceed) => {
    if (name === step) {
      stalled.open();
      await wake.opened;
    }
    return proceed();
  };
  const sleeper = lake.run({ intercept });
  await stalled.opened;
  await lake.run();
  expect(await lake.status()).toMatchObject({ PROCESSING: 3 });

  await lake.sql("UPDATE batches SET lease_expires_at = now()");
  await lake.run();
  await expectLoadedOnce(lake);
  wake.open();
  expect(await sleeper).toMatchObject({ failed: 0, quarantined: 0 });
  await expectLoadedOnce(lake);
});

test("a late worker doesn't archive a new upload that it never read", async () => {
  const lake = await testLake();
  lake.write({ "a.json": ndjson({ id: 1 }) });
  const intercept = atFirst("store.archive", async (proceed) => {
    await lake.sql("UPDATE batches SET lease_expires_at = now()");
    await lake.run();
    lake.write({ "a.json": ndjson({ id: 2 }) });
    return proceed();
  });
  await lake.run({ intercept });
  await lake.run();
  expect(await idsOf(lake)).toEqual([1, 2]);
  expect(lake.list("raw-processed")).toEqual(["a.json", "a.v2.json"]);
});

test("heartbeats keep a slow batch", async () => {
  const lake = await waitingLake();
  const intercept = atFirst("ledger.transaction", async (proceed) => {
    await until(
      async () => (await lake.sql("SELECT FROM batches WHERE heartbeat_at > created_at + '4.5 s'")).length > 0,
    );
    expect(await lake.run()).toMatchObject({ files: 0 });
    return proceed();
  });
  expect(await lake.run({ intercept, leaseSeconds: 4 })).toMatchObject({ files: 3, warnings: [] });
});

test("rival workers share the files, and load each once", async () => {
  const lake = await waitingLake(40, "batch: { files: 2 }");
  const workers = await Promise.all([1, 2, 3, 4].map(() => lake.worker()));
  await Promise.all(workers.map((worker) => runDatasets(worker, lake.datasets())));
  const shares = workers.map(({ summary }) => summary.build().files);
  expect(shares.reduce((sum, files) => sum + files)).toBe(40);
  expect(Math.max(...shares)).toBeLessThan(40);
  await expectLoadedOnce(lake, 40);
});

test("rivals cannot give one field two types or two names", async () => {
  const lake = await testLake("batch: { files: 1 }");
  lake.write({ "a.json": ndjson({ v: 1, "x!": 1 }) });
  const intercept = atFirst("ledger.addSchema", async (proceed) => {
    await lake.load({ "b.json": ndjson({ v: true, "x?": 2 }) });
    return proceed();
  });
  await lake.run({ intercept });
  expect(await lake.rows()).toMatchObject([
    { v: null, x_: null, x__2: 1, _rescued: '[{"path":"/v","value":1}]' },
    { v: true, x_: 2 },
  ]);
});

test("the ledger itself refuses a second live load of the same content", async () => {
  const lake = await testLake();
  await lake.load({ "a.json": ndjson({ id: 1 }) });
  await lake.load({ "a.json": ndjson({ id: 1 }) });
  const reload = "UPDATE file_processing_status SET is_live = true, processing_status = 'SUCCEEDED'";
  await expect(lake.sql(reload)).rejects.toThrow("files_one_live_load");
});

test("a stop before the commit gives the batch back as it was", async () => {
  const lake = await waitingLake();
  const stop = new AbortController();
  const intercept = atFirst("store.put", (proceed) => (stop.abort(new Error("stopped")), proceed()));
  await expect(lake.run({ intercept, signal: stop.signal })).rejects.toThrow("stopped");
  expect(await lake.status()).toMatchObject({ PENDING: 3 });
  expect([await lake.rows(), lake.list("_staging")]).toEqual([[], []]);
});
