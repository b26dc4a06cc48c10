// A replay and a compaction that several workers share.
import { rmSync } from "node:fs";
import { join } from "node:path";
import { milestone } from "../../lib/concurrency";
import { assistCompaction, compactDataset } from "../../lib/operations/compact";
import { assistReplay, replayDataset } from "../../lib/operations/replay/replay";
import { until } from "../support/cli";
import { ndjson } from "../support/files";
import { testLake } from "../support/lake";
import { asWorker, expectSound, valuesOf } from "./operating";

const NUMBERS = [...Array(6).keys()];
const config = (type: string) =>
  `columns: { n: { type: ${type} } }\nbatch: { files: 1 }\ndestination: { partition_by: [p] }`;

async function loaded() {
  const lake = await testLake(config("int"));
  await lake.load(Object.fromEntries(NUMBERS.map((n) => [`${n}.json`, ndjson({ n, p: n % 3 })])));
  await lake.sql(
    "INSERT INTO worker_slots VALUES ('lead', 'e', '', 'essential', NULL, now(), now() + interval '1 hour')",
  );
  lake.configure(config("double"));
  return lake;
}

/** The leader's first part waits until the assistant has done something. */
function leaderAfter(reached: Promise<unknown>) {
  return { intercept: async (step, proceed) => (step === "store.put" && (await reached), proceed()) };
}

const lead = (lake, setup, options = {}) =>
  asWorker(lake, (worker, dataset) => replayDataset(worker, dataset, options, "lead"), setup);
const assist = (lake, setup?, options = {}) =>
  asWorker(lake, (worker, dataset) => assistReplay(worker, dataset, options, "lead"), setup);

test("assistants convert most of a replay, which still switches in one commit", async () => {
  const lake = await loaded();
  const assisted = Promise.all([assist(lake), assist(lake)]);
  let saved = 0;
  const { intercept } = leaderAfter(assisted);
  const counting = (step, proceed) => ((saved += Number(step === "ledger.addReplayedFiles")), intercept(step, proceed));
  expect(await lead(lake, { intercept: counting })).toMatchObject({
    files: 6,
    rows: 6,
    rebuilt: true,
    withdrawn: { rows: 6 },
  });
  expect(saved).toBeLessThanOrEqual(1);
  expect(await valuesOf(lake)).toEqual(NUMBERS);
  expect(await lake.sql("SELECT state FROM batches WHERE kind = 'replay'")).toEqual([{ state: "DONE" }]);
  await expectSound(lake);
});

test("fields that the workers find at the same time all get their columns", async () => {
  const lake = await testLake(`${config("int")}\nother_fields: drop`);
  await lake.load(Object.fromEntries(NUMBERS.map((n) => [`${n}.json`, ndjson({ n, p: 0, [`f${n}`]: n })])));
  await lake.sql(
    "INSERT INTO worker_slots VALUES ('lead', 'e', '', 'essential', NULL, now(), now() + interval '1 hour')",
  );
  lake.configure(config("double"));
  // Neither adds to the schema before both are ready to.
  const [both, waiting] = [milestone(), new Set()];
  const meeting = (name: string) => {
    let isScanning = false;
    return {
      async intercept(step, proceed) {
        isScanning ||= step === "store.fetch";
        if (isScanning && step === "ledger.transaction" && waiting.add(name).size === 2) both.reach();
        if (isScanning && step === "ledger.transaction") await both.reached;
        return proceed();
      },
    };
  };
  await Promise.all([lead(lake, meeting("leader")), assist(lake, meeting("assistant"))]);
  const { json } = await lake.cli(
    "query",
    "SELECT coalesce(f0, f1, f2, f3, f4, f5)::INT AS f FROM d ORDER BY n",
    "--json",
  );
  expect(json).toEqual(NUMBERS.map((f) => ({ f })));
});

test("the part of an assistant that hangs falls to the leader, and is refused when it wakes", async () => {
  const lake = await loaded();
  const [hanging, woken] = [milestone(), milestone()];
  const hang = async (step, proceed) => {
    if (step === "store.put") hanging.reach();
    if (step === "store.put" || step === "ledger.renewHand") await woken.reached;
    return proceed();
  };
  const assisted = assist(lake, { intercept: hang, leaseSeconds: 0.5 });
  const { intercept } = leaderAfter(hanging.reached);
  // It wakes just as the deal has closed, before the leader has made up for it.
  let isClosed = false;
  const waking = async (step, proceed) => {
    if (step === "ledger.seriesToReplay" && isClosed) await (woken.reach(), assisted);
    isClosed ||= step === "ledger.gatherHands";
    return intercept(step, proceed);
  };
  let saved = 0;
  const counting = (step, proceed) => ((saved += Number(step === "ledger.addReplayedFiles")), waking(step, proceed));
  expect(await lead(lake, { intercept: counting })).toMatchObject({ rows: 6 });
  expect([saved, await valuesOf(lake)]).toEqual([6, NUMBERS]);
  await expectSound(lake);
});

test("the leader tells of a file that an assistant found missing", async () => {
  const lake = await loaded();
  rmSync(join(lake.root, "raw-processed/4.json"));
  const options = { skipMissing: true };
  expect(await lead(lake, leaderAfter(assist(lake, undefined, options)), options)).toMatchObject({
    rows: 5,
    missing_files: [{ file: expect.stringMatching(/4\.json$/) }],
  });
});

test("an assistant leaves when its leader's slot is freed", async () => {
  const lake = await loaded();
  let looks = 0;
  const assisted = assist(lake, {
    intercept: (step, proceed) => ((looks += Number(step === "ledger.findDeal")), proceed()),
  });
  await until(() => looks > 1);
  await lake.sql("UPDATE worker_slots SET expires_at = now()");
  await expect(assisted).resolves.toBeUndefined();
});

test("a compaction is shared by partition, and its leader gives the totals", async () => {
  const lake = await loaded();
  lake.configure(config("int"));
  const assisted = asWorker(lake, (worker, dataset) => assistCompaction(worker, dataset, "lead"));
  const result = await asWorker(
    lake,
    (worker, dataset) => compactDataset(worker, dataset, "lead"),
    leaderAfter(assisted),
  );
  expect(result).toEqual({ merged: 6, written: 3, partitions: 3, contested: 0 });
  const runs = await lake.sql(
    "SELECT count(*)::int FROM batches WHERE kind = 'compact' GROUP BY run_id ORDER BY 1 DESC",
  );
  expect(runs[0].count).toBeGreaterThanOrEqual(2);
  expect([lake.list("curated-data-lake").length, await valuesOf(lake)]).toEqual([3, NUMBERS]);
  await expectSound(lake);
});
