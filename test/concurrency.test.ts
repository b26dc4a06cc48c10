import { setTimeout as sleep } from "node:timers/promises";
import { mapLimited, readAhead } from "../lib/concurrency";

test("mapLimited keeps the order and the width", async () => {
  let [running, most] = [0, 0];
  const results = await mapLimited([5, 1, 3, 0], 2, async (wait) => {
    most = Math.max(most, ++running);
    await sleep(wait);
    running--;
    return wait * 2;
  });
  expect([results, most]).toEqual([[10, 2, 6, 0], 2]);
});

test("after a failure mapLimited starts nothing, and waits for what has started", async () => {
  const finished = [];
  const mapping = mapLimited([0, 1, 2, 3], 2, async (item) => {
    if (item === 1) throw new Error("broken");
    await sleep(5);
    finished.push(item);
  });
  await expect(mapping).rejects.toThrow("broken");
  expect(finished).toEqual([0]);
});

test("readAhead closes its source when the caller stops, and keeps a failure for its turn", async () => {
  const log = [];
  async function* source() {
    try {
      yield await Promise.resolve(1);
      throw new Error("broken");
    } finally {
      log.push("closed");
    }
  }
  for await (const item of readAhead(source())) if (log.push(item)) break;
  expect(log).toEqual([1, "closed"]);
  const reading = async () => {
    for await (const item of readAhead(source())) log.push(await sleep(5, item));
  };
  await expect(reading()).rejects.toThrow("broken");
  expect(log.slice(2).sort()).toEqual([1, "closed"]);
});
