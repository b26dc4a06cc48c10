import { type Define, examples } from "./define";

export function defineDatasets(command: Define): void {
  command("init [dir]", "write a dataset into a config folder (default: --config)", () => import("../commands/init.js"))
    .option("--from <files...>", "sample files or folders, from which timestamps and partitions are proposed")
    .option("--name <name>", "the dataset's name (default: from the first sample's)")
    .addHelpText("after", examples("init", "init --from samples/orders-2025-01.csv --name orders"));

  command("check <inputs...>", "validate files or folders, and write no Parquet", () => import("../commands/check.js"))
    .requiredOption("--dataset <file>", "a dataset's YAML file")
    .option("--report <file>", "write every finding to a text file, grouped by field")
    .addHelpText("after", examples("check playlist.txt --dataset playlist.yaml --report findings.txt"));
}
