import { findDataset } from "../../config/dataset";
import { SummaryBuilder } from "../../convert/summary";
import { runDatasets } from "../../pipeline/run";
import { type Context, loadDatasets } from "../context";
import { countsLine, reportSummary } from "../summary";
import { warnLines } from "../terminal";
import { withWorker, type WorkerOptions } from "../with-worker";

export async function run(context: Context<WorkerOptions>): Promise<number> {
  const { args, options } = context;
  const all = loadDatasets(options);
  const datasets = args.length > 0 ? [...new Set(args)].map((name) => findDataset(all, name)) : all;
  const summary = new SummaryBuilder();
  try {
    await withWorker(context, summary, (worker) => runDatasets(worker, datasets));
  } catch (error) {
    if (summary.build().files > 0) warnLines([`Committed before the run stopped: ${countsLine(summary.build())}`]);
    throw error;
  }
  return reportSummary(summary.build(), options.json);
}
