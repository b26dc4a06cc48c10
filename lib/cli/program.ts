import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Command, Option } from "commander";
import { packageRoot } from "../package-root";
import { defineDatasets } from "./definitions/datasets";
import type { Define, Loader } from "./definitions/define";
import { defineDeployed } from "./definitions/deployed";
import { defineLoading } from "./definitions/loading";
import { defineOperating } from "./definitions/operating";
import { defineTables } from "./definitions/tables";

const EXIT_STATUS = `
Exit status:
  0  done; dead letters and rescued values are warnings
  1  a file failed or was quarantined, or a check failed
  2  bad usage or config`;

/** `dispatch` is called with the chosen command and the way to load its code. */
export function buildProgram(dispatch: (command: Command, load: Loader) => Promise<void>): Command {
  const { version } = JSON.parse(readFileSync(join(packageRoot(), "package.json"), "utf8")) as { version: string };
  const program = new Command("lakeledger")
    .description("Loads raw files into partitioned Parquet, exactly once, and accounts for every record.")
    .version(version)
    .addOption(
      new Option("--config <dir>", "the folder that holds datasets/").default("config").env("LAKELEDGER_CONFIG"),
    )
    .addOption(
      new Option("--lake <dir|url>", "the lake: a folder or s3://bucket[/prefix]")
        .default("lake")
        .env("LAKELEDGER_LAKE"),
    )
    .addOption(
      new Option("--database-url <url>", "the ledger's Postgres (default: one inside the lake)").env(
        "LAKELEDGER_DATABASE_URL",
      ),
    )
    .addOption(
      new Option("--database-secret <id>", "the same, as a secret in Secrets Manager").env(
        "LAKELEDGER_DATABASE_SECRET",
      ),
    )
    .addOption(new Option("--catalog <database>", "the Glue database to keep up to date").env("LAKELEDGER_CATALOG"))
    .addOption(new Option("--env <name>", "run the command in a deployed environment").env("LAKELEDGER_ENV"))
    .option("--json", "print the result as one JSON value (env: LAKELEDGER_JSON)")
    .configureHelp({ showGlobalOptions: true })
    .showHelpAfterError("Add --help to see the usage.")
    .addHelpText("after", EXIT_STATUS)
    .exitOverride();
  const command: Define = (usage, description, load) => {
    const added = program.command(usage).description(description);
    return added.action(() => dispatch(added, load));
  };

  for (const define of [defineLoading, defineDatasets, defineTables, defineOperating, defineDeployed]) define(command);
  return program;
}
