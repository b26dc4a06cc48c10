import pLimit from "p-limit";

/** Like `Promise.all`, but a failure is thrown only once nothing is still running, so that cleaning up is safe. */
export async function allFinished<T>(promises: Iterable<Promise<T>>): Promise<T[]> {
  const outcomes = await Promise.allSettled(promises);
  return outcomes.map((outcome) => {
    if (outcome.status === "rejected") throw outcome.reason;
    return outcome.value;
  });
}

/** Maps with at most `width` calls running. After a failure no further call starts. */
export function mapLimited<T, R>(
  items: T[],
  width: number,
  work: (item: T, index: number) => Promise<R>,
): Promise<R[]> {
  const limit = pLimit(width);
  let failure: { error: unknown } | undefined;
  const attempt = async (item: T, index: number): Promise<R> => {
    if (failure) throw failure.error;
    try {
      return await work(item, index);
    } catch (error) {
      failure ??= { error };
      throw error;
    }
  };
  return allFinished(items.map((item, index) => limit(attempt, item, index)));
}
