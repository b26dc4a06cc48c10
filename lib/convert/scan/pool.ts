import { Worker } from "node:worker_threads";
import pLimit from "p-limit";
import type { ScanRequest, ScanResult, WorkerMessage } from "./protocol";

/** Threads that scan files. They start when first needed. */
export class ScanPool {
  private readonly idle: Worker[] = [];
  private readonly limit: pLimit.Limit;

  constructor(readonly size: number) {
    this.limit = pLimit(size);
  }

  /** Starts the threads now, so that their code loads while the caller waits for something else. */
  warm(): void {
    while (this.idle.length + this.limit.activeCount < this.size) this.idle.push(this.spawn());
  }

  scan(request: ScanRequest, onBytes: (count: number) => void, signal: AbortSignal): Promise<ScanResult> {
    return this.limit(async () => {
      signal.throwIfAborted();
      const worker = this.idle.pop() ?? this.spawn();
      let stop = (): void => {};
      try {
        const result = await new Promise<ScanResult>((resolve, reject) => {
          stop = () => reject(signal.reason as Error);
          signal.addEventListener("abort", stop);
          worker.on("error", reject).on("message", (message: WorkerMessage) => {
            if ("bytesRead" in message) onBytes(message.bytesRead);
            else if ("result" in message) resolve(message.result);
            else reject(new Error(message.error));
          });
          worker.postMessage(request);
        });
        this.idle.push(worker.removeAllListeners("message").removeAllListeners("error"));
        return result;
      } catch (error) {
        await worker.terminate();
        throw error;
      } finally {
        signal.removeEventListener("abort", stop);
      }
    });
  }

  async close(): Promise<void> {
    await Promise.all(this.idle.splice(0).map((worker) => worker.terminate()));
  }

  private spawn(): Worker {
    return new Worker(require.resolve("#scan-worker"));
  }
}
