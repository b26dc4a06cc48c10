import { type Define, examples, positiveNumber } from "./define";

export function defineLoading(command: Define): void {
  command("run [datasets...]", "list the sources, and load until nothing is left", async (options) => {
    const creating = (await import("../head-start.js")).createLedgerAhead(options);
    return import("../commands/run.js").finally(() => creating);
  })
    .option("--manifest <file>", "load just the files that a manifest names")
    .option("--lease-seconds <n>", "how long a worker that hangs keeps its batch (default: 120)", positiveNumber)
    .addHelpText("after", examples("run", "run events --lake /data/lake --json"));

  command("convert <inputs...>", "convert files or folders, with no ledger", () => import("../commands/convert.js"))
    .requiredOption("--out <dir>", "the folder for Parquet; dead letters go to its _dead_letters/")
    .option("--dataset <file>", "a dataset's YAML file (default: infer everything)")
    .option("--overwrite", "replace the Parquet and dead letters that the folder holds")
    .addHelpText(
      "after",
      examples("convert logs/ --out parquet/", "convert a.json.gz --out out/ --dataset events.yaml"),
    );

  const query = command("query <sql>", "run DuckDB SQL over datasets and tables", () => import("../commands/query.js"));
  query.addHelpText(
    "after",
    examples('query "SELECT mode, count(*) FROM events GROUP BY ALL"', 'query "DESCRIBE events"'),
  );

  command("retry <dataset>", "return failed and quarantined files to PENDING", () => import("../commands/retry.js"))
    .option("--path <prefix>", "only files whose path below the source starts with this")
    .addHelpText("after", examples("retry events --path 2025/week02/"));
}
