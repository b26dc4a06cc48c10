import { compactDataset } from "../../lib/operations/compact";
import { ndjson } from "../support/files";
import { change, tableLake, UPSERT } from "./support";

async function compact(lake) {
  await compactDataset(await lake.worker(), lake.datasets()[0]);
  expect(lake.list("curated-data-lake/d")).toHaveLength(1);
}

test("a compaction triggers no build, and an upsert finds the rows that it moved before they were read", async () => {
  const lake = await tableLake(UPSERT);
  await lake.feed({ "a.json": ndjson(change(1, 1)) });
  await lake.feed({ "b.json": ndjson(change(2, 1)) });
  await compact(lake);
  expect(await lake.build()).toMatchObject([{ result: "unchanged" }]);
  await lake.load({ "c.json": ndjson(change(1, 2), change(3, 1)) });
  await compact(lake);
  await lake.build();
  expect(await lake.read("id v")).toEqual([
    [1, 2],
    [2, 1],
    [3, 1],
  ]);
});

test("a build starts again if a compaction takes its input away", async () => {
  const lake = await tableLake("");
  await lake.load({ "a.json": ndjson({ id: 1 }) });
  await lake.load({ "b.json": ndjson({ id: 2 }) });
  let compaction: Promise<void> | undefined;
  const outcomes = await lake.build({
    intercept: (step, proceed) => (step === "store.fetch" ? (compaction ??= compact(lake)).then(proceed) : proceed()),
  });
  expect(outcomes).toMatchObject([{ result: "built", rows: 2 }]);
});

test("withdrawn rows leave an upsert as if they had never come", async () => {
  const lake = await tableLake(UPSERT, "on_reupload: replace");
  await lake.feed({ "a.json": ndjson(change(1, 1), change(2, 1)) });
  await lake.feed({ "b.json": ndjson(change(1, 2), change(2, 2, "eu", "D"), change(3, 1)) });
  await lake.feed({ "b.json": ndjson(change(4, 1)) });
  expect(await lake.read("id v")).toEqual([
    [1, 1],
    [2, 1],
    [4, 1],
  ]);
});

test("tables follow a replay that changes a type and the partitioning", async () => {
  const lake = await tableLake({ t: `inputs: [d]\n${UPSERT}`, latest: "inputs: [d]\nmode: snapshot" });
  await lake.feed({ "a.json": ndjson(change(1, 1)) });
  lake.configure("columns: { id: { type: string } }\ndestination: { partition_by: [region] }");
  expect(await lake.cli("replay", "d")).toMatchObject({ status: 0 });
  await lake.build();
  expect([await lake.read("id region"), await lake.read("id region", "latest")]).toEqual([
    [["1", "eu"]],
    [["1", "eu"]],
  ]);
});
