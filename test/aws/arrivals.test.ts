import { jsonError } from "../../bench/aws/calls";
import { until } from "../support/cli";
import { ndjson } from "../support/files";
import { useDeployments } from "./support/deployment";
import { useMoto } from "./support/moto";

const aws = useMoto();
const deploy = useDeployments(aws, {
  "environments.yaml": "test: { max_workers: 2, worker: { linger_seconds: 8 } }",
  "datasets/d.yaml": "source: { path: raw/ }\nload_on_arrival: true",
  "datasets/wide.yaml": "source: { path: wide/ }\nbatch: { files: 1 }\ndestination: { partition_by: [p] }",
});

const eventFor = ({ bucket }, key: string) => JSON.stringify({ detail: { bucket: { name: bucket }, object: { key } } });
const numbers = async (lake, dataset?) => (await lake.rows(dataset)).map(({ n }) => n).sort((a, b) => a - b);
const statuses = (lake) => [...lake.executions.values()].map(({ status }) => status);
const idle = (lake) => until(() => !statuses(lake).includes("RUNNING"));
const loaded = (lake, files: number) =>
  until(
    async () =>
      (await lake.sql("SELECT FROM file_processing_status WHERE processing_status = 'SUCCEEDED'")).length >= files,
  );

async function send(lake, n: number, key = `raw/${n}.json`, spelt = key) {
  await lake.upload({ [key]: ndjson({ n }) });
  expect(await lake.deliver([eventFor(lake, spelt)])).toEqual([]);
}

test("one execution and one lingering worker load a stream of files, whatever becomes of their events", async () => {
  const lake = await deploy();
  await send(lake, 1);
  await loaded(lake, 1);
  await send(lake, 2, "raw/a b+c%20é.json");
  await send(lake, 3, "raw/x y+z.json", "raw/x+y%2Bz.json");
  const repeats = ["raw/x y+z.json", "raw/1.json", "raw/never.json", "raw/100%", "raw-processed/1.json"];
  const burst = Array.from({ length: 1000 }, (_, at) => eventFor(lake, repeats[at % repeats.length]));
  for (let batch = 0; batch < 3; batch++) expect(await lake.deliver([...burst, "no event"])).toEqual([1000]);
  // This one's event is lost.
  await lake.upload({ "raw/4.json": ndjson({ n: 4 }) });
  await idle(lake);
  expect([await numbers(lake), statuses(lake), lake.containers.length]).toEqual([[1, 2, 3], ["SUCCEEDED"], 1]);

  // Events for files that are archived by now start nothing.
  await lake.deliver([eventFor(lake, "raw/1.json")]);
  expect(statuses(lake)).toHaveLength(1);
  await lake.succeed({ dataset: "d", scheduled: true });
  expect(await numbers(lake)).toEqual([1, 2, 3, 4]);
});

test("a file that arrives as the last worker leaves is loaded without a listing", async () => {
  const lake = await deploy();
  await send(lake, 1);
  let late;
  lake.beforeState = (name) => (name === "Load: free its slot" ? (late ??= send(lake, 2)) : undefined);
  await idle(lake);
  expect([await numbers(lake), statuses(lake), lake.containers.length]).toEqual([[1, 2], ["SUCCEEDED"], 2]);
  expect(await lake.sql("SELECT FROM arrival_duties")).toEqual([]);
});

test("an event whose execution could not be started comes again, and starts it then", async () => {
  const lake = await deploy();
  const serve = aws.front.intercept;
  aws.front.intercept = (call) =>
    call.operation === "StartExecution" ? jsonError("ExecutionLimitExceeded") : serve(call);
  await lake.upload({ "raw/1.json": ndjson({ n: 1 }) });
  expect(await lake.deliver([eventFor(lake, "raw/1.json")])).toEqual([0]);
  aws.front.intercept = serve;
  expect(await lake.deliver([eventFor(lake, "raw/1.json")])).toEqual([]);
  await loaded(lake, 1);
  expect(await numbers(lake)).toEqual([1]);
});

test("a replay and a compaction each get several workers, and one answer", async () => {
  const lake = await deploy();
  const all = [...Array(6).keys()];
  await lake.upload(Object.fromEntries(all.map((n) => [`wide/${n}.json`, ndjson({ n, p: n % 3 })])));
  await lake.succeed({ dataset: "wide" });
  for (const [command, json] of [
    ["replay", { files: 6, rows: 6 }],
    ["compact", { merged: 6, written: 3, partitions: 3 }],
  ] as const) {
    const before = lake.containers.length;
    expect(await lake.operator(command, "wide", "--json")).toMatchObject({ status: 0, json });
    expect([lake.containers.length - before, await numbers(lake, "wide")]).toEqual([2, all]);
  }
  expect(lake.logs.filter(({ message }) => message === "assisted")).toHaveLength(2);
  expect([await lake.keys("_staging/"), await lake.alerts()]).toEqual([[], []]);
});
