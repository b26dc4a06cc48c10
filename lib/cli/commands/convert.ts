import { readDataset } from "../../config/dataset";
import { convert } from "../../standalone/convert";
import type { Context } from "../context";
import { withProgressBar } from "../progress-bar";
import { reportSummary } from "../summary";

export async function run({
  args,
  options,
  signal,
}: Context<{ out: string; dataset?: string; overwrite?: boolean }>): Promise<number> {
  const { out, overwrite, json } = options;
  const dataset = options.dataset === undefined ? undefined : readDataset(options.dataset);
  const summary = await withProgressBar((progress) =>
    convert({ inputs: args, out, dataset, overwrite, signal, progress }),
  );
  return reportSummary(summary, json);
}
