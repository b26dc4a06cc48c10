import type { SingleBar } from "cli-progress";
import type { Progress } from "../convert/progress";
import { formatBytes, formatDuration } from "./terminal";

/** Runs `work` with a bar on standard error, if that is a terminal. */
export async function withProgressBar<T>(work: (progress: Progress | undefined) => Promise<T>): Promise<T> {
  if (!process.stderr.isTTY) return work(undefined);
  const { SingleBar } = await import("cli-progress");
  let bar: SingleBar | undefined;
  let [done, total, startedAt] = [0, 0, 0];
  const describe = (): string => {
    const rate = done / ((performance.now() - startedAt) / 1000);
    const pace = rate > 0 ? `  ${formatBytes(rate)}/s  ${formatDuration(Math.max(0, total - done) / rate)} left` : "";
    return `${formatBytes(done)} of ${formatBytes(total)}${pace}`;
  };
  const progress: Progress = {
    expect(bytes) {
      total += bytes;
      if (total === 0) return;
      if (bar) return bar.setTotal(total);
      startedAt = performance.now();
      bar = new SingleBar({
        format: "{bar} {percentage}%  {detail}",
        barsize: 24,
        clearOnComplete: true,
        linewrap: true,
        barCompleteChar: "█",
        barIncompleteChar: "░",
      });
      bar.start(total, 0, { detail: describe() });
    },
    advance(bytes) {
      done += bytes;
      bar?.update(Math.min(done, total), { detail: describe() });
    },
  };
  try {
    return await work(progress);
  } finally {
    bar?.stop();
  }
}
