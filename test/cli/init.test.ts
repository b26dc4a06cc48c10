import { readFileSync } from "node:fs";
import { join } from "node:path";
import { readDataset } from "../../lib/config/dataset";
import { init } from "../../lib/standalone/init/init";
import { cli } from "../support/cli";
import { type Files, listFiles, ndjson, tempFolder, writeFiles } from "../support/files";
import { newDatabaseUrl } from "../support/postgres";

async function proposed(files: Files) {
  const folder = tempFolder();
  writeFiles(folder, files);
  const samples = Object.keys(files).map((name) => join(folder, name));
  const options = { config: join(folder, "config"), lake: join(folder, "lake"), samples };
  const { file, summary } = await init(options);
  expect(summary?.dead ?? 0).toBe(0);
  return { ...readDataset(file), text: readFileSync(file, "utf8"), again: () => init(options) };
}

test("run accepts what init writes", async () => {
  const folder = tempFolder();
  const order = (day: number) => ({ id: day, meta: { "Created At": `2025-01-0${day}T10:00:00Z` } });
  writeFiles(folder, { "lake/in/2025/Orders-01.json": ndjson(order(1), order(2)) });
  expect(await cli(folder, "init", "--from", "lake/in/2025/Orders-01.json")).toMatchObject({ status: 0, stderr: "" });
  const { json } = await cli(folder, "run", "--json", "--database-url", await newDatabaseUrl());
  expect(json).toMatchObject({ rows: 2, dead: 0 });
  expect(listFiles(join(folder, "lake/curated-data-lake/orders"))[1]).toMatch(/^year=2025\/month=1\/day=2\//);
});

test("without samples it writes a dataset that infers everything, and never replaces it", async () => {
  const { name, source, columns, again } = await proposed({});
  expect([name, source.path, columns]).toEqual(["events", "raw/events/", []]);
  await expect(again()).rejects.toThrow(/there already/);
});

test("times are proposed where the samples prove them", async () => {
  const { columns, destination, text } = await proposed({
    "a.csv": "Sold On,ts,id,due\n13.01.2021,1700000000000,1700000000,01/02/2025\n02.03.2024,,1700000001,03/04/2025\n",
  });
  expect(columns).toMatchObject([
    { name: "sold_on", type: { kind: "date" }, pattern: ["d.M.yyyy"] },
    { name: "ts", pattern: ["epoch_ms"] },
  ]);
  expect(destination).toMatchObject({ date_from: "sold_on", partition_by: ["year", "month"] });
  expect(text).toMatch(/# due: .*M\/d\/yyyy.*\n.*# due: .*d\/M\/yyyy/);
});

test("a proposal that one record in thousands fails is taken back", async () => {
  const times = Array.from({ length: 30_000 }, (_, index) => new Date(index * 1000).toISOString());
  const { columns, destination } = await proposed({ "a.csv": `t\n${times.join("\n")}\nunknown\n` });
  expect([columns, destination.partition_by]).toEqual([[], []]);
});

test("a wrapper is found, and odd keys stay text", async () => {
  const key = 'a.b: {c}\n# "d", e';
  const { source, columns } = await proposed({
    "a.json": ndjson({ Records: [{ [key]: "2025-01-01", [`${key}x`]: 1 }] }),
  });
  expect([source.records_at, columns]).toMatchObject([["Records"], [{ from: [key] }]]);
});

test("samples that can't be read are an error that says why", async () => {
  await expect(proposed({ "a.zip": "PK\x03\x04" })).rejects.toThrow(/zip archive/);
});

test.each([
  [["lake/raw/orders/2025/a.csv", "lake/raw/orders/2025/b.csv"], "raw/orders/"],
  [["lake/in/east/a.csv", "lake/in/west/a.csv"], "in/"],
  [["lake/a.csv"], "raw/a/"],
  [["elsewhere/a.csv"], "raw/a/"],
])("the source of %j is %s", async (names, path) => {
  const { source } = await proposed(Object.fromEntries(names.map((name) => [name, "n\n1\n"])));
  expect(source.path).toBe(path);
});
