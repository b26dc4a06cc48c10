import { setMaxListeners } from "node:events";
import { type Lease, leaseLost, renewLease } from "../ledger/batches";
import type { Worker } from "../lake/lake";

const BEATS_PER_LEASE = 4;

/** Calls `renew` now and then while `work` runs. Its signal fires when that says no, or the holder is told to stop. */
export async function whileRenewing<T>(
  holder: Pick<Worker, "signal" | "leaseSeconds">,
  renew: () => Promise<boolean>,
  lost: () => Error,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const controller = new AbortController();
  const stop = (): void => controller.abort(holder.signal.reason);
  if (holder.signal.aborted) stop();
  holder.signal.addEventListener("abort", stop);
  // Every download and scan of a batch listens to it.
  setMaxListeners(0, controller.signal);
  let beat: Promise<void> | undefined;
  const beatOnce = async (): Promise<void> => {
    // A beat that fails changes nothing: the token decides, at the next write.
    const isHeld = await renew().catch(() => true);
    if (!isHeld) controller.abort(lost());
    beat = undefined;
  };
  const timer = setInterval(() => void (beat ??= beatOnce()), (holder.leaseSeconds * 1000) / BEATS_PER_LEASE);
  try {
    return await work(controller.signal);
  } finally {
    clearInterval(timer);
    holder.signal.removeEventListener("abort", stop);
    await beat;
  }
}

/** Keeps a batch's lease while `work` runs. */
export function underLease<T>(worker: Worker, lease: Lease, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const renew = (): Promise<boolean> => renewLease(worker.database, lease, worker.leaseSeconds);
  return whileRenewing(worker, renew, () => leaseLost(lease), work);
}
