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
export function mapLimited<T, R>(
  items: T[],
  width: number,
  work: (item: T, index: number) => Promise<R>,
): Promise<R[]> {
  const limit = failFastLimiter(width);
  return allFinished(items.map((item, index) => limit(() => work(item, index))));
}
