import { freeSlot, renewSlot, reserveSlots } from "../../lib/ledger/slots";
import { testLake } from "../support/lake";

async function setUp(limit: number) {
  const lake = await testLake();
  const { database } = await lake.worker();
  let calls = 0;
  const reserve = (execution: string, task: string, count: number, defers = false, db = database) => {
    const ids = Array.from({ length: count }, (_, n) => `${execution}${n}-${calls++}`);
    return reserveSlots(db, { execution, task, ids, limit, defers, isJoint: true });
  };
  const wanted = (slots) => Promise.all(slots.map(async (slot) => (await renewSlot(database, slot, limit))?.isWanted));
  return { lake, database, reserve, wanted };
}

test("rivals get no more than the limit together", async () => {
  const { lake, reserve } = await setUp(5);
  const rivals = await Promise.all(["a", "b", "c", "d"].map(async (name) => ({ name, ...(await lake.worker()) })));
  const grants = await Promise.all(rivals.map(({ name, database }) => reserve(name, name, 3, false, database)));
  expect(grants.filter(Array.isArray).flat()).toHaveLength(5);
});

test("a repeated request takes no more, and a slot that runs out is free", async () => {
  const { lake, reserve, wanted } = await setUp(2);
  await reserve("a", "x", 2);
  const slots = await reserve("a", "x", 2);
  expect([slots.length, await reserve("b", "y", 1)]).toEqual([2, "wait"]);
  await lake.sql("UPDATE worker_slots SET expires_at = now() WHERE execution = 'a'");
  expect(await reserve("b", "y", 1)).toHaveLength(1);
  expect(await wanted(slots)).toEqual([undefined, undefined]);
});

test("schedules don't pile up behind the same task, and add workers only where they are needed", async () => {
  const { reserve } = await setUp(3);
  await reserve("a", "x", 1);
  expect(await reserve("b", "x", 1, true)).toBe("deferred");
  expect(await reserve("c", "x", 3, true)).toHaveLength(2);
  expect([await reserve("d", "y", 1, true), await reserve("e", "y", 1, true)]).toEqual(["wait", "deferred"]);
  expect(await reserve("d", "y", 1, true)).toBe("wait");
});

test("one worker makes way for each execution that waits, in order, but never an execution's last", async () => {
  const { database, reserve, wanted } = await setUp(3);
  const slots = await reserve("a", "x", 3);
  expect(await wanted(slots)).toEqual([false, false, false]);
  await reserve("b", "y", 1);
  expect(await wanted(slots)).toEqual([false, false, true]);
  for (const name of ["c", "d"]) await reserve(name, name, 1);
  expect(await wanted(slots)).toEqual([false, true, true]);
  await freeSlot(database, slots[2]!);
  expect(await reserve("c", "c", 1)).toBe("wait");
  expect(await reserve("b", "y", 1)).toHaveLength(1);
});

test("the ticks that join a backfill all make way for other datasets", async () => {
  const { reserve, wanted } = await setUp(3);
  const slots = [];
  for (const [index, tick] of ["a", "b", "c"].entries()) slots.push(...(await reserve(tick, "x", index + 1, true)));
  for (const name of ["d", "e", "f"]) await reserve(name, name, 1);
  expect(await wanted(slots)).toEqual([false, true, true]);
});
