// Crashes and rivals: at every moment readers find one whole version.
import { OutageError } from "../../lib/errors";
import { until } from "../support/cli";
import { ndjson } from "../support/files";
import { change, tableLake, UPSERT } from "./support";

const TABLE = `${UPSERT}partition_by: [region]\ngrace_minutes: 0`;
const changes = (v: number) => ({
  [`${v}.json`]: ndjson(change(1, v, "eu"), change(2, v, "us"), change(9, v, "eu", "D")),
});
const version = (v: number) => [
  [1, v],
  [2, v],
  [3, 0],
];

async function builtOnce() {
  const lake = await tableLake(TABLE);
  await lake.feed({ "first.json": ndjson(change(3, 0, "jp")), ...changes(0) });
  return lake;
}

test("a worker that dies after any step leaves a whole version, and the next finishes and cleans up", async () => {
  const lake = await builtOnce();
  for (let v = 1, hasDied = true; hasDied; v++) {
    await lake.load(changes(v));
    let steps = 0;
    hasDied = false;
    await lake
      .build({
        async intercept(_step, proceed) {
          if (hasDied) throw new OutageError("dead");
          const result = await proceed();
          if (hasDied || ++steps === v) {
            hasDied = true;
            throw new OutageError("dead");
          }
          return result;
        },
      })
      .catch((error) => expect(error.message).toBe("dead"));
    expect([version(v - 1), version(v)]).toContainEqual(await lake.read("id v"));
    await lake.build();
    expect(await lake.read("id v")).toEqual(version(v));
    // Three partitions, as files and as links, and the tombstones.
    expect(lake.list("table-versions")).toHaveLength(7);
  }
});

test("rivals build once between them", async () => {
  const lake = await builtOnce();
  await lake.load(changes(1));
  const outcomes = (await Promise.all([lake.build(), lake.build(), lake.build()])).flat();
  expect(outcomes.map(({ result }) => result).sort()).toEqual(["built", "unchanged", "unchanged"]);
  expect(await lake.read("id v")).toEqual(version(1));
});

test("a worker that hangs loses its lease, and can't undo a newer version when it wakes", async () => {
  const lake = await builtOnce();
  await lake.load(changes(1));
  let state = "building";
  const sleeper = lake.build({
    async intercept(step, proceed) {
      if (step === "ledger.transaction" && state === "building") {
        state = "hanging";
        await until(() => state === "awake");
      }
      return proceed();
    },
  });
  await until(() => state === "hanging");
  await lake.sql("UPDATE table_versions SET lease_expires_at = now()");
  await lake.feed(changes(2));
  state = "awake";
  expect(await sleeper).toMatchObject([{ result: "unchanged" }]);
  expect(await lake.read("id v")).toEqual(version(2));
  expect(lake.list("table-versions")).toHaveLength(7);
});

test("the catalog catches up after an outage, and old versions stay until it has and their grace is over", async () => {
  const lake = await tableLake(`${UPSERT}partition_by: [region]`);
  const catalog = { switchTable: jest.fn(), dropVersion: jest.fn(), standing: async () => ({ version: 1 }) };
  const build = () => lake.build({ catalog: catalog as never });
  const age = () => lake.sql("UPDATE table_versions SET ended_at = ended_at - interval '61 minutes'");
  await lake.load({ "a.json": ndjson(change(1, 1, "eu"), change(2, 1, "us")) });
  await build();
  await lake.load({ "b.json": ndjson(change(1, 2, "eu")) });
  catalog.switchTable.mockRejectedValue(new OutageError("Glue is down"));
  await expect(build()).rejects.toThrow("Glue is down");
  await age();
  await expect(build()).rejects.toThrow("Glue is down");
  const stored = () => lake.list("table-versions").filter((name) => name.includes("/rows/"));
  expect(stored()).toHaveLength(3);

  catalog.switchTable.mockReset();
  await build();
  await build();
  expect(catalog.switchTable.mock.calls).toMatchObject([
    [
      { name: "t", version: 2, partitionKeys: [{ name: "region" }] },
      [
        { values: ["us"], location: expect.stringMatching(/t\/1-\w+\/rows\/region=us\/$/) },
        { values: ["eu"], location: expect.stringMatching(/t\/2-\w+\/rows\/region=eu\/$/) },
      ],
    ],
  ]);
  expect([catalog.dropVersion.mock.calls, stored().length]).toEqual([[["t", 1]], 2]);
  await lake.feed({ "c.json": ndjson(change(1, 3, "eu")) });
  expect(stored()).toHaveLength(3);
});
