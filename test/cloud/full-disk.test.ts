import { runDatasets } from "../../lib/operations/load/run";
import { ndjson } from "../support/files";
import { testLake } from "../support/lake";

test("a file that fills a worker's own disk is quarantined with the remedy, and holds up no other", async () => {
  const lake = await testLake();
  lake.write({ "a-huge.json": ndjson({ n: 1 }), "b.json": ndjson({ n: 2 }) });
  const worker = await lake.worker({
    async intercept(step, proceed, [object]) {
      if (step === "store.fetch" && object!["key"].includes("huge")) throw new Error("ENOSPC: no space left on device");
      return proceed();
    },
  });
  await runDatasets({ ...worker, ownsDisk: true }, lake.datasets());
  expect(await lake.rows()).toMatchObject([{ n: 2 }]);
  expect((await lake.status()).problems).toMatchObject([
    { key: "raw/a-huge.json", status: "QUARANTINED", message: expect.stringMatching(/worker.storage_gb/) },
  ]);
});
