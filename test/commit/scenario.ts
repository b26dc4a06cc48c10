import { ndjson } from "../support/files";
import { type TestLake, testLake } from "../support/lake";

/** A lake with waiting files. Each has three rows in two partitions, and one broken line. */
export async function waitingLake(files = 3, yaml = "") {
  const lake = await testLake(`destination: { partition_by: [p] }\n${yaml}`);
  const file = (index) => ndjson(...[0, 1, 2].map((n) => ({ id: index * 3 + n, p: n % 2 })), `broken ${index}`);
  lake.write(Object.fromEntries(Array.from({ length: files }, (_, index) => [`w/${index}.json`, file(index)])));
  return lake;
}

export async function idsOf(lake: TestLake) {
  return (await lake.rows()).map(({ id }) => id).sort((a, b) => a - b);
}

/** Every record is there once, every file is archived, and nothing is left over. */
export async function expectLoadedOnce(lake: TestLake, files = 3) {
  expect(await idsOf(lake)).toEqual(Array.from({ length: files * 3 }, (_, id) => id));
  expect(new Set(lake.deadLetters().map(({ raw }) => raw)).size).toBe(files);
  expect(lake.deadLetters()).toHaveLength(files);
  expect([lake.list("raw"), lake.list("raw-processed").length, lake.list("_staging")]).toEqual([[], files, []]);
  expect(await lake.status()).toMatchObject({
    SUCCEEDED: files,
    PENDING: 0,
    PROCESSING: 0,
    FAILED: 0,
    rows: files * 3,
    dead: files,
  });
}

/** A promise with its resolver, to hold a worker at a step. */
export function gate() {
  let open: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  return { open, opened };
}

/** Calls `fault` in place of the first call of a step. */
export function atFirst(step: string, fault: (proceed: () => Promise<unknown>, args: unknown[]) => unknown) {
  let isDue = true;
  return async (name, proceed, args) => {
    if (name !== step || !isDue) return proceed();
    isDue = false;
    return fault(proceed, args);
  };
}
