// The commands and their help. Each command's code is loaded only when it is called.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Command, InvalidArgumentError, Option } from "commander";
import { packageRoot } from "../package-root";
import type { Context } from "./context";

export type Loader = () => Promise<{ run: (context: Context<never>) => Promise<number> }>;

const EXIT_STATUS = `
Exit status:
  0  done; dead letters and rescued values are warnings
  1  a file failed or was quarantined, or a check failed
  2  bad usage or config`;

function positiveNumber(text: string): number {
  if (!(Number(text) > 0)) throw new InvalidArgumentError("It must be a number above 0.");
  return Number(text);
}

function examples(...lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  lakeledger ${line}`).join("\n")}`;
}

/** `dispatch` is called with the chosen command and the way to load its code. */
export function buildProgram(dispatch: (command: Command, load: Loader) => Promise<void>): Command {
  const { version } = JSON.parse(readFileSync(join(packageRoot(), "package.json"), "utf8")) as { version: string };
  const program = new Command("lakeledger")
    .description("Loads raw files into partitioned Parquet, exactly once, and accounts for every record.")
    .version(version)
    .addOption(
      new Option("--config <dir>", "the folder that holds datasets/").default("config").env("LAKELEDGER_CONFIG"),
    )
    .addOption(new Option("--lake <dir>", "the lake").default("lake").env("LAKELEDGER_LAKE"))
    .addOption(
      new Option("--database-url <url>", "the ledger's Postgres (default: one inside the lake)").env(
        "LAKELEDGER_DATABASE_URL",
      ),
    )
    .option("--json", "print the result as one JSON value (env: LAKELEDGER_JSON)")
    .configureHelp({ showGlobalOptions: true })
    .showHelpAfterError("Add --help to see the usage.")
    .addHelpText("after", EXIT_STATUS)
    .exitOverride();
  const command = (usage: string, description: string, load: Loader): Command => {
    const added = program.command(usage).description(description);
    return added.action(() => dispatch(added, load));
  };

  command("run [datasets...]", "list the sources, and load until nothing is left", () => import("./commands/run.js"))
    .option("--lease-seconds <n>", "how long a worker that hangs keeps its batch (default: 120)", positiveNumber)
    .addHelpText("after", examples("run", "run events --lake /data/lake --json"));

  command(
    "convert <inputs...>",
    "convert files or folders to Parquet, with no ledger",
    () => import("./commands/convert.js"),
  )
    .requiredOption("--out <dir>", "the folder for Parquet; dead letters go to its _dead_letters/")
    .option("--dataset <file>", "a dataset's YAML file (default: infer everything)")
    .option("--overwrite", "replace the Parquet and dead letters that the folder holds")
    .addHelpText(
      "after",
      examples("convert logs/ --out parquet/", "convert a.json.gz --out out/ --dataset events.yaml"),
    );

  command(
    "status",
    "show files by state, rows, the backlog, and why files are quarantined",
    () => import("./commands/status.js"),
  );

  command("query <sql>", "run DuckDB SQL over the datasets, by name", () => import("./commands/query.js")).addHelpText(
    "after",
    examples('query "SELECT mode, count(*) FROM events GROUP BY ALL"', 'query "DESCRIBE events"'),
  );

  command("retry <dataset>", "return failed and quarantined files to PENDING", () => import("./commands/retry.js"))
    .option("--path <prefix>", "only files whose path below the source starts with this")
    .addHelpText("after", examples("retry events --path 2025/week02/"));

  return program;
}
