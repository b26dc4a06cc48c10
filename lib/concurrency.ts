import { setImmediate as nextTurn } from "node:timers/promises";
import pLimit from "p-limit";

/** Like `Promise.all`, but a failure is thrown only once nothing is still running, so that cleaning up is safe. */
export async function allFinished<T>(promises: Iterable<Promise<T>>): Promise<T[]> {
  const outcomes = await Promise.allSettled(promises);
  return outcomes.map((outcome) => {
    if (outcome.status === "rejected") throw outcome.reason;
    return outcome.value;
  });
}

export type Limiter = <T>(work: () => Promise<T>) => Promise<T>;

/**
 * Runs at most `width` calls at a time, in order. After a failure, those that wait fail with it rather than start:
 * in an outage, each of thousands would otherwise run into its own timeouts.
 */
export function failFastLimiter(width: number): Limiter {
  const limit = pLimit(width);
  let failure: { error: unknown } | undefined;
  return (work) =>
    limit(async () => {
      if (failure) throw failure.error;
      try {
        return await work();
      } catch (error) {
        failure ??= { error };
        throw error;
      }
    });
}

/** Maps with at most `width` calls running. After a failure no further call starts. */
export async function mapLimited<T, R>(
  items: T[],
  width: number,
  work: (item: T, index: number) => Promise<R>,
): Promise<R[]> {
  const results: R[] = [];
  let next = 0;
  // A limiter would hold several promises for each item that waits, and there may be ten thousand.
  const lane = async (): Promise<void> => {
    try {
      for (let index; (index = next++) < items.length;) results[index] = await work(items[index]!, index);
    } catch (error) {
      next = items.length;
      throw error;
    }
  };
  await allFinished(Array.from({ length: Math.min(width, items.length) }, lane));
  return results;
}

/** Asks for each item while the caller is still busy with the one before it. */
export async function* readAhead<T>(items: AsyncIterable<T>): AsyncGenerator<T> {
  const iterator = items[Symbol.asyncIterator]();
  let ahead = iterator.next();
  try {
    for (let step; !(step = await ahead).done;) {
      // The caller gets to send its request first, in case making the next item blocks.
      ahead = nextTurn().then(() => iterator.next());
      ahead.catch(() => {});
      yield step.value;
    }
  } finally {
    await Promise.allSettled([ahead]);
    await iterator.return?.();
  }
}

/** `Promise.withResolvers`, which Node 20 lacks. */
export function milestone(): { reached: Promise<void>; reach: () => void } {
  let reach!: () => void;
  return { reached: new Promise((resolve) => (reach = resolve)), reach };
}
