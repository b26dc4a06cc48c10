import { join } from "node:path";
import { compact } from "../operations/operating";
import { ndjson } from "../support/files";
import { testLake } from "../support/lake";

test("status --path tells what became of each version, and where its rows are now", async () => {
  const lake = await testLake();
  const first = ndjson({ n: 1 }, "broken");
  for (const text of [first, first, first + ndjson({ n: 2 }, { n: 3 })]) await lake.load({ "w/a%.json": text });
  await lake.load({ "w/ab.json": "broken\n" });
  await compact(lake);
  const [parquet] = lake.list("curated-data-lake").map((name) => join(lake.root, "curated-data-lake", name));

  const { files } = (await lake.cli("status", "--path", "w/a%", "--json")).json;
  expect(files).toMatchObject([
    {
      status: "SUCCEEDED",
      archived_at: join(lake.root, "raw-processed/w/a%.json"),
      outputs: [
        { file: parquet, rows: 1 },
        { kind: "dead_letters", rows: 1 },
      ],
    },
    { status: "SKIPPED", same_as: files[0].file_id, outputs: [] },
    { status: "SUCCEEDED", grown_from: files[0].file_id, outputs: [{ file: parquet, rows: 2 }] },
  ]);
  const byUrl = await lake.cli("status", "--path", join(lake.root, "raw/w/ab.json"));
  expect(byUrl.stdout).toMatch(/QUARANTINED[^]*All its records \(1\) are bad[^]*1 dead letter in /);
  expect(await lake.cli("status", "--path", "other")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("no file"),
  });
});
