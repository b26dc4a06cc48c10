import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { STATE } from "../../config/paths";
import { startThreadsEarly } from "../../convert/scan/pool";
import { UsageError } from "../../errors";
import { withPostgresAhead } from "../../ledger/embedded/server";
import type { Context, SharedOptions } from "../context";
import { type Define, examples, positiveNumber } from "../define";

function usesEmbeddedPostgres({ lake, config, databaseUrl, databaseSecret }: SharedOptions): boolean {
  return !databaseUrl && !databaseSecret && existsSync(lake) && existsSync(join(config, "datasets"));
}

async function run(context: Context<{ watch?: boolean; manifest?: string; pollSeconds?: number }>): Promise<number> {
  const { watch, manifest, pollSeconds } = context.options;
  if (watch && manifest !== undefined)
    throw new UsageError("--manifest loads a fixed list of files, and --watch whatever arrives. Give only one.");
  if (!watch && pollSeconds !== undefined) throw new UsageError("--poll-seconds applies to --watch. Add that.");
  if (watch) return (await import("../watch.js")).watch(context);
  // The threads and Postgres start while the code and the config are loaded.
  startThreadsEarly();
  const load = async (): Promise<number> => (await import("../load.js")).load(context);
  const { options } = context;
  return usesEmbeddedPostgres(options) ? withPostgresAhead(resolve(options.lake, STATE), load) : load();
}

export function define(command: Define): void {
  command("run [datasets...]", "list the sources, and load until nothing is left", run)
    .option("--manifest <file>", "load just the files that a manifest names")
    .option("--watch", "keep loading what arrives, until Ctrl-C")
    .option("--poll-seconds <n>", "how often --watch lists a source (default: 1, and 5 on S3)", positiveNumber)
    .option("--lease-seconds <n>", "how long a worker that hangs keeps its batch (default: 120)", positiveNumber)
    .addHelpText("after", examples("run", "run --watch", "run events --lake /data/lake --json"));
}
