import { join } from "node:path";
import { listManifest, readManifest } from "../../lib/sources/manifest";
import { ndjson, writeFiles } from "../support/files";
import { type TestLake, testLake } from "../support/lake";

const FILES = { "a/1.json": ndjson({ n: 1 }), "ab/2.json": ndjson({ n: 2 }), "c/3.json": ndjson({ n: 3 }) };

function send(lake: TestLake, location: object) {
  writeFiles(lake.folder, { "m.json": JSON.stringify({ fileLocations: [location] }) });
  return lake.cli("run", "--manifest", "m.json", "--json");
}

test("a manifest loads just its files, even when others are waiting", async () => {
  const lake = await testLake();
  lake.write(FILES);
  const stop = (step, proceed) => (step === "ledger.claimBatch" ? Promise.reject(new Error("stop")) : proceed());
  await expect(lake.run({ intercept: stop })).rejects.toThrow("stop");

  const result = await send(lake, { URIPrefixes: ["raw/a/"], URIs: [join(lake.root, "raw/c/3.json")] });
  expect(result).toMatchObject({ status: 0, json: { files: 2 } });
  expect((await lake.rows()).map((row) => row.n)).toEqual([1, 3]);
  expect(await lake.status()).toMatchObject({ PENDING: 1, SUCCEEDED: 2 });
});

test.each(["other/x.json", "raw/../secret/", "raw-processed/a/", "/etc/"])(
  "%s is outside the source",
  async (entry) => {
    const lake = await testLake();
    lake.write(FILES);
    const result = await send(lake, { URIPrefixes: ["raw/a/", entry] });
    expect(result.status).toBe(2);
    expect(result.stderr).toContain(`${entry} is outside the source`);
    expect(await lake.rows()).toEqual([]);
  },
);

test("a named file that is missing is an error, unless it was loaded before", async () => {
  const lake = await testLake();
  await lake.load(FILES);
  expect(await send(lake, { URIs: ["raw/a/1.json"] })).toMatchObject({ status: 0, json: { files: 0 } });
  const result = await send(lake, { URIs: ["raw/a/9.json"] });
  expect(result.status).toBe(1);
  expect(result.stderr).toMatch(/9\.json: The manifest names this file/);
});

test("a manifest's listing resumes from its cursor", async () => {
  const lake = await testLake();
  lake.write(FILES);
  writeFiles(lake.root, {
    "m.json": JSON.stringify({ fileLocations: [{ URIPrefixes: ["raw/a/", "raw/ab"], URIs: ["raw/c/3.json"] }] }),
  });
  const worker = await lake.worker();
  const manifest = await readManifest(worker.store, "m.json");
  const added = [];
  let cursor;
  do {
    expect(await lake.sql("SELECT FROM manifests WHERE is_listed")).toEqual([]);
    const listing = await listManifest(worker, lake.datasets()[0], manifest, { cursor, shouldPause: () => true });
    added.push(listing.added);
    cursor = listing.cursor;
  } while (cursor);
  expect(added).toEqual([1, 1, 1]);
  expect(await lake.sql("SELECT is_listed FROM manifests")).toEqual([{ is_listed: true }]);
});
