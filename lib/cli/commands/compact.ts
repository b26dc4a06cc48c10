import { findDataset } from "../../config/dataset";
import { SummaryBuilder } from "../../convert/summary";
import { checkOwnership } from "../../lake/copy";
import { assistCompaction, compactDataset } from "../../operations/compact";
import { type Context, loadDatasets } from "../context";
import { type Define, examples } from "../define";
import { assist, sharedWork } from "../shared-work";
import { problemLines } from "../summary";
import { plural, printJson, printLines, warnLines } from "../terminal";
import { withWorker, type WorkerOptions } from "../with-worker";

async function run(context: Context<WorkerOptions>): Promise<number> {
  const { args, options } = context;
  const dataset = findDataset(loadDatasets(options), args[0]!);
  const { leads, assists } = sharedWork();
  if (assists) return assist(context, (worker) => assistCompaction(worker, dataset, assists));
  const recovered = new SummaryBuilder();
  const result = await withWorker(context, recovered, async (worker) => {
    await checkOwnership(worker, { datasets: [dataset] });
    return compactDataset(worker, dataset, leads);
  });
  const { merged, written, partitions, contested } = result;
  warnLines(problemLines(recovered.build()));
  if (contested > 0)
    warnLines([
      `Warning: other batches kept changing ${plural(contested, "file")}. The next compaction will take them.`,
    ]);
  const line =
    merged === 0
      ? "No files were merged."
      : `Merged ${plural(merged, "file")} into ${plural(written, "file")}, in ${plural(partitions, "partition")}.`;
  await (options.json ? printJson(result) : printLines([line]));
  return recovered.build().problems.length > 0 ? 1 : 0;
}

export function define(command: Define): void {
  command("compact <dataset>", "merge each partition's small files toward file_mb", run).addHelpText(
    "after",
    examples("compact events"),
  );
}
