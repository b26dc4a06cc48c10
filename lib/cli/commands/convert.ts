import { readDataset } from "../../config/dataset";
import { convert } from "../../standalone/convert";
import type { Context } from "../context";
import { type Define, examples } from "../define";
import { withProgressBar } from "../progress-bar";
import { reportSummary } from "../summary";

async function run({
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

export function define(command: Define): void {
  command("convert <inputs...>", "convert files or folders, with no ledger", run)
    .requiredOption("--out <dir>", "the folder for Parquet; dead letters go to its _dead_letters/")
    .option("--dataset <file>", "a dataset's YAML file (default: infer everything)")
    .option("--overwrite", "replace the Parquet and dead letters that the folder holds")
    .addHelpText(
      "after",
      examples("convert logs/ --out parquet/", "convert a.json.gz --out out/ --dataset events.yaml"),
    );
}
