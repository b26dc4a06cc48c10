import { channel } from "node:diagnostics_channel";
import { availableParallelism } from "node:os";
import { Worker } from "node:worker_threads";
import pLimit from "p-limit";
import { OutageError } from "../../errors";
import { EFFORT_CHANNEL } from "./effort";
import type { ScanRequest, ScanResult, WorkerMessage } from "./protocol";

/** Each thread holds its own buffers, so memory would otherwise grow with the machine. */
const MAX_THREADS = 8;
const THREADS = Math.min(availableParallelism(), MAX_THREADS);

const startedEarly: Worker[] = [];

function newThread(): Worker {
  return new Worker(require.resolve("#scan-worker"));
}

/** Starts the threads of the next pool, so that they load their code while the caller does something else. */
export function startThreadsEarly(): void {
  while (startedEarly.length < THREADS) {
    const worker = newThread();
    // One that fails to start is replaced, and the failure shows then.
    const forget = (): void =>
      void (startedEarly.includes(worker) && startedEarly.splice(startedEarly.indexOf(worker), 1));
    startedEarly.push(worker.once("error", forget));
    worker.unref();
  }
}

export interface ScanListener {
  onBytes: (count: number) => void;
  /** A sizeable row group has been added to this file. */
  onWritten: (path: string) => void;
}

/** Threads that scan files. They start when first needed. */
export class ScanPool {
  private readonly idle: Worker[] = [];
  private readonly ending: Promise<number>[] = [];
  readonly size = THREADS;
  private readonly limit = pLimit(THREADS);

  /** The request is made only when a thread is free, so that it can use what earlier scans have found. */
  scan(request: () => ScanRequest, { onBytes, onWritten }: ScanListener, signal: AbortSignal): Promise<ScanResult> {
    return this.limit(async () => {
      signal.throwIfAborted();
      const worker = this.idle.pop() ?? startedEarly.pop() ?? newThread();
      worker.ref();
      let stop = (): void => {};
      try {
        const result = await new Promise<ScanResult>((resolve, reject) => {
          stop = () => reject(signal.reason as Error);
          signal.addEventListener("abort", stop);
          worker.on("error", reject).on("message", (message: WorkerMessage) => {
            if ("bytesRead" in message) onBytes(message.bytesRead);
            else if ("written" in message) onWritten(message.written);
            else if ("result" in message) resolve(message.result);
            else reject(message.isOutage ? new OutageError(message.error) : new Error(message.error));
          });
          worker.postMessage(request());
        });
        this.idle.push(worker.removeAllListeners("message").removeAllListeners("error"));
        channel(EFFORT_CHANNEL).publish(result.effort);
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
    this.ending.push(...this.idle.splice(0).map((worker) => worker.terminate()));
    await Promise.all(this.ending);
  }
}
