import type { SummaryBuilder } from "../convert/summary";
import { Workspace } from "../convert/workspace";
import { DEFAULT_LEASE_SECONDS, newRunId, type Worker } from "../lake/lake";
import { scratchParent } from "../lake/open-lake";
import { type Context, withLake } from "./context";
import { withProgressBar } from "./progress-bar";

export interface WorkerOptions {
  leaseSeconds?: number;
}

/** Opens the lake with all that a worker needs, and closes it again. What was done goes into `summary`. */
export async function withWorker<T>(
  { options, signal }: Context<WorkerOptions>,
  summary: SummaryBuilder,
  work: (worker: Worker) => Promise<T>,
): Promise<T> {
  const workspace = new Workspace(scratchParent(options));
  try {
    return await withLake(options, (lake) =>
      withProgressBar((progress) => {
        const leaseSeconds = options.leaseSeconds ?? DEFAULT_LEASE_SECONDS;
        return work({ ...lake, workspace, summary, progress, signal, runId: newRunId(), leaseSeconds });
        // The threads end while Postgres stops.
      }).finally(() => void workspace.pool.close()),
    );
  } finally {
    await workspace.close();
  }
}
