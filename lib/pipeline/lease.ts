import { setMaxListeners } from "node:events";
import { type Lease, leaseLost, renewLease } from "../ledger/batches";
import type { Worker } from "./lake";

const BEATS_PER_LEASE = 4;

/** Renews a lease while `work` runs. Its signal fires when the lease is lost or the worker is told to stop. */
export async function underLease<T>(
  worker: Worker,
  lease: Lease,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const controller = new AbortController();
  const stop = (): void => controller.abort(worker.signal.reason);
  if (worker.signal.aborted) stop();
  worker.signal.addEventListener("abort", stop);
  // Every download and scan of a batch listens to it.
  setMaxListeners(0, controller.signal);
  let beat: Promise<void> | undefined;
  const renew = async (): Promise<void> => {
    // A beat that fails changes nothing: the token decides, at the next write.
    const isHeld = await renewLease(worker.database, lease, worker.leaseSeconds).catch(() => true);
    if (!isHeld) controller.abort(leaseLost(lease));
    beat = undefined;
  };
  const timer = setInterval(() => void (beat ??= renew()), (worker.leaseSeconds * 1000) / BEATS_PER_LEASE);
  try {
    return await work(controller.signal);
  } finally {
    clearInterval(timer);
    worker.signal.removeEventListener("abort", stop);
    await beat;
  }
}
