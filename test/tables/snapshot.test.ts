import { utimesSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { listDataset } from "../../lib/sources/list";
import { ndjson, writeFiles } from "../support/files";
import { tableLake } from "./support";

const ids = (...list: number[]) => ndjson(...list.map((id) => ({ id })));
const SNAPSHOT = "mode: snapshot";

test("a folder shows only once all of it is listed and loaded", async () => {
  const lake = await tableLake(SNAPSHOT);
  await lake.feed({ "wed/1.json": ids(1) });
  await lake.load({ "thu/1.json": ids(2) });
  lake.write({ "thu/2.json": ids(3) });
  expect(await lake.build()).toMatchObject([
    { result: "unchanged", message: expect.stringMatching(/2.json is not listed/) },
  ]);
  await listDataset(await lake.worker(), lake.datasets()[0]);
  expect(await lake.build()).toMatchObject([
    { result: "unchanged", message: expect.stringMatching(/2.json is PENDING/) },
  ]);
  await lake.feed({});
  expect(await lake.read("id")).toEqual([[2], [3]]);
  expect(await lake.statuses()).toMatchObject({ t: { state: "fresh", deliveries: { d: "raw/thu/" } } });
});

test("a quarantined file holds its delivery back until it is mended, and the table never goes back", async () => {
  const lake = await tableLake(SNAPSHOT);
  const cut = gzipSync(ids(3)).subarray(0, 15);
  await lake.load({ "a/1.json": ids(1) });
  await lake.feed({ "b/1.json": ids(2), "b/2.json.gz": cut });
  expect(await lake.read("id")).toEqual([[1]]);
  await lake.feed({ "b/2.json.gz": gzipSync(ids(3)) });
  expect(await lake.feed({ "b/3.json.gz": cut })).toMatchObject({ result: "waiting" });
  expect(await lake.read("id")).toEqual([[2], [3]]);
});

test.each(["_SUCCESS", "done.txt"])("a folder waits for its marker, %s", async (marker) => {
  const lake = await tableLake(SNAPSHOT, "", `delivery_marker: ${marker}`);
  await lake.feed({ "a/1.json": ids(1), [`a/${marker}`]: "ok" });
  expect((await lake.feed({ "b/1.json": ids(2) })).message).toContain(`it has no ${marker}`);
  expect(await lake.read("id")).toEqual([[1]]);
  await lake.feed({ [`b/${marker}`]: "ok" });
  expect(await lake.read("id")).toEqual([[2]]);
});

test("one file that is replaced, sent again and grown", async () => {
  const lake = await tableLake(SNAPSHOT);
  for (const version of [[1, 2], [3, 4], [1, 2], [1, 2, 5], [], [1, 2, 5]]) {
    await lake.feed({ "all.json": ids(...version) });
    expect(await lake.read("id")).toEqual(version.map((id) => [id]));
  }
});

test("dates in names order deliveries, unless newest_by says otherwise", async () => {
  const lake = await tableLake({ t: `inputs: [d]\n${SNAPSHOT}`, u: `inputs: [d]\n${SNAPSHOT}\nnewest_by: time` });
  lake.write({ "dt=2025-02-01/a.json": ids(2), "dt=2025-01-31/a.json": ids(1) });
  utimesSync(join(lake.root, "raw/dt=2025-02-01/a.json"), 1, 1);
  await lake.feed({});
  expect([await lake.read("id"), await lake.read("id", "u")]).toEqual([[[2]], [[1]]]);
});

test.each([
  ["e-2025-01-31-9.json", "e-2025-01-31-10.json"],
  ["2025-01-31_v2.9/a.json", "2025-01-31_v2.10/a.json"],
  ["2025-01-31-1-30.json", "2025-01-31-2-1.json"],
  ["2025-01-31.json", "2025-01-31-1.json"],
  ["20250131T0930.json", "2025-01-31T10:00.json"],
  ["20250131093000.json", "2025-01-31-10-00-00.json"],
  ["2025-01-31-99.json", "20250201.json"],
])("%s is older than %s, whichever arrives last", async (older, newer) => {
  const lake = await tableLake(SNAPSHOT);
  await lake.load({ [newer]: ids(2) });
  await lake.feed({ [older]: ids(1) });
  expect(await lake.read("id")).toEqual([[2]]);
});

test("a time in the future orders the files of one listing, and doesn't outrank later ones", async () => {
  const lake = await tableLake(SNAPSHOT);
  lake.write({ "a.json": ids(2), "b.json": ids(1) });
  utimesSync(join(lake.root, "raw/a.json"), 1, new Date("2099-01-02"));
  utimesSync(join(lake.root, "raw/b.json"), 1, new Date("2099-01-01"));
  await lake.feed({});
  expect(await lake.read("id")).toEqual([[2]]);
  await lake.feed({ "c.json": ids(3) });
  expect(await lake.read("id")).toEqual([[3]]);
});

test("a manifest with a time in the future doesn't outrank later ones", async () => {
  const lake = await tableLake(SNAPSHOT);
  for (const id of [1, 2]) {
    lake.write({ [`${id}.json`]: ids(id) });
    const URIs = [join(lake.root, `raw/${id}.json`)];
    writeFiles(lake.folder, { [`m${id}.json`]: JSON.stringify({ fileLocations: [{ URIs }] }) });
    if (id === 1) utimesSync(join(lake.folder, "m1.json"), 1, new Date("2099-01-01"));
    await lake.cli("run", "--manifest", `m${id}.json`);
    expect(await lake.read("id")).toEqual([[id]]);
  }
});

test("a manifest is one delivery, with the files that were loaded before, and shows only when whole", async () => {
  const lake = await tableLake(SNAPSHOT);
  const send = (name: string, ...paths: string[]) => {
    const URIs = paths.map((path) => join(lake.root, "raw", path));
    writeFiles(lake.folder, { [name]: JSON.stringify({ fileLocations: [{ URIs }] }) });
    return lake.cli("run", "--manifest", name);
  };
  lake.write({ "x/1.json": ids(1), "y/2.json": ids(2), "y/3.json": ids(3) });
  await send("first.json", "x/1.json", "y/2.json");
  expect(await lake.read("id")).toEqual([[1], [2]]);
  lake.write({ "y/2.json": ids(20) });
  await send("second.json", "y/2.json", "y/3.json", "y/4.json");
  expect(await lake.read("id")).toEqual([[1], [2]]);
  await lake.feed({ "y/4.json": ids(4) });
  expect(await lake.read("id")).toEqual([[20], [3], [4]]);
});

test.each([true, false])(
  "with archive: %s, a delivery that has lost its last rows shows without them",
  async (archive) => {
    const lake = await tableLake(SNAPSHOT);
    lake.configure("", `archive: ${archive}`);
    for (const list of [[1], [1, 2, 3, 4], [1, 2], [1], [1, 2, 3, 4, 5], [1, 2, 3]]) {
      await lake.feed({ "customers.json": ids(...list) });
      expect(await lake.read("id")).toEqual(list.map((id) => [id]));
    }
    expect(await lake.rows()).toHaveLength(5);
  },
);
