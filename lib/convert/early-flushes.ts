import { open } from "node:fs/promises";
import { codeOf } from "../errors";

/** Has the disk take files that are still growing, one at a time, so that little is left for the commit to wait for. */
export class EarlyFlushes {
  private readonly waiting = new Set<string>();
  private working?: Promise<void>;
  private failure?: { error: unknown };

  ask(path: string): void {
    this.waiting.add(path);
    this.working ??= this.work();
  }

  /** The system tells of a failed write only once, so the flush that comes later would miss it. */
  async finished(): Promise<void> {
    this.waiting.clear();
    await this.working;
    if (this.failure) throw this.failure.error;
  }

  private async work(): Promise<void> {
    for (const path of this.waiting) {
      this.waiting.delete(path);
      try {
        const file = await open(path);
        await file.datasync().finally(() => file.close());
      } catch (error) {
        if (codeOf(error) !== "ENOENT") this.failure ??= { error };
      }
    }
    this.working = undefined;
  }
}
