import { init } from "../../standalone/init/init";
import type { Context } from "../context";
import { type Define, examples } from "../define";
import { withProgressBar } from "../progress-bar";
import { findingLines, problemLines } from "../summary";
import { printJson, printLines, warnLines } from "../terminal";

async function run({ args, options, signal }: Context<{ from?: string[]; name?: string }>): Promise<number> {
  const { from: samples = [], name, lake } = options;
  const config = args[0] ?? options.config;
  const { summary, ...written } = await withProgressBar((progress) =>
    init({ config, lake, samples, name, signal, progress }),
  );
  if (summary) warnLines([...findingLines(summary.finding_details), ...problemLines(summary)]);
  const flags = (config === "config" ? "" : ` --config ${config}`) + (lake === "lake" ? "" : ` --lake ${lake}`);
  const lines = [
    `Wrote ${written.file}`,
    `With the raw files in ${written.source}, load them with: lakeledger run${flags}`,
  ];
  await (options.json ? printJson(written) : printLines(lines));
  return summary?.problems.length ? 1 : 0;
}

export function define(command: Define): void {
  command("init [dir]", "write a dataset into a config folder (default: --config)", run)
    .option("--from <files...>", "sample files or folders, from which timestamps and partitions are proposed")
    .option("--name <name>", "the dataset's name (default: from the first sample's)")
    .addHelpText("after", examples("init", "init --from samples/orders-2025-01.csv --name orders"));
}
