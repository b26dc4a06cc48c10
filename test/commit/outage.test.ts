import { OutageError } from "../../lib/errors";
import { ndjson } from "../support/files";
import { testLake } from "../support/lake";

test.each(["store.fetch", "store.put"])("an outage at %s stops a large batch after a few calls", async (failing) => {
  const lake = await testLake();
  lake.write(Object.fromEntries(Array.from({ length: 100 }, (_, n) => [`${n}.json`, ndjson({ n }, "broken")])));
  let calls = 0;
  const intercept = (step, proceed) =>
    step === failing && ++calls ? Promise.reject(new OutageError("down")) : proceed();
  await expect(lake.run({ intercept })).rejects.toThrow("down");
  expect(calls).toBeLessThanOrEqual(16);
});
