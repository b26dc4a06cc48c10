import { type ChildProcess, fork } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { FromWorker, Job, ToWorker } from "./protocol";

export type Request = Extract<FromWorker, { fault: unknown }>;
export type Outcome = Omit<Extract<FromWorker, { isDone: true }>, "isDone">;

/** A worker process, which is started again after each kill. */
export class WorkerProcess {
  isBusy = false;
  private child?: ChildProcess;

  constructor(
    private readonly scratch: string,
    private readonly env: NodeJS.ProcessEnv,
  ) {}

  /** `onRequest` says whether a fault may go ahead. */
  perform(job: Job, onRequest: (request: Request) => Promise<boolean>): Promise<Outcome> {
    const child = (this.child ??= fork(join(__dirname, "worker.js"), [this.scratch], {
      env: { ...process.env, ...this.env },
    }));
    // A message to a process that has just been killed is no error.
    const send = (message: ToWorker): boolean => child.send(message, () => {});
    let answering = Promise.resolve();
    this.isBusy = true;
    return new Promise<Outcome>((resolve, reject) => {
      child.on("exit", (status, signal) => {
        this.child = undefined;
        resolve({
          succeeded: false,
          problems: signal === "SIGKILL" ? [] : [`error: a worker crashed with ${signal ?? status}`],
        });
      });
      child.on("message", (message: FromWorker) => {
        if ("isDone" in message) return void answering.then(() => resolve(message));
        answering = answering.then(async () => void send({ isAllowed: await onRequest(message) })).catch(reject);
      });
      send({ job });
    }).finally(() => {
      child.removeAllListeners("message").removeAllListeners("exit");
      this.isBusy = false;
    });
  }

  async kill(): Promise<void> {
    const { child } = this;
    this.child = undefined;
    if (child?.kill("SIGKILL")) await once(child, "exit");
  }

  async pause(ms: number): Promise<void> {
    const { child } = this;
    child?.kill("SIGSTOP");
    await sleep(ms);
    child?.kill("SIGCONT");
  }
}
