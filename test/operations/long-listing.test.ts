import { milestone } from "../../lib/concurrency";
import { ndjson } from "../support/files";
import { testLake } from "../support/lake";

test("loading starts while the listing goes on, and every file still loads once", async () => {
  const lake = await testLake("batch: { files: 900 }");
  const numbers = [...Array(2100).keys()];
  lake.write(Object.fromEntries(numbers.map((n) => [`${String(n).padStart(4, "0")}.json`, ndjson({ n })])));
  const published = milestone();
  let pages = 0;
  const summary = await lake.run({
    async intercept(step, proceed) {
      if (step === "store.publish") published.reach();
      // A run that waited for the end of the listing would never get past this.
      if (step === "ledger.registerFiles" && ++pages === 3) await published.reached;
      return proceed();
    },
  });
  expect([pages, summary.files]).toEqual([3, 2100]);
  expect((await lake.rows()).map(({ n }) => n).sort((a, b) => a - b)).toEqual(numbers);
});
