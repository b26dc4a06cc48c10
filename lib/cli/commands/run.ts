import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { STATE } from "../../config/paths";
import { startThreadsEarly } from "../../convert/scan/pool";
import { createEmbeddedPostgres } from "../../ledger/embedded/server";
import type { Context, SharedOptions } from "../context";
import { type Define, examples, positiveNumber } from "../define";

/** Creating a new lake's Postgres waits for the disk, or for initdb. Begun now, that passes while the code is loaded. */
async function createLedgerAhead({ lake, config, databaseUrl, databaseSecret }: SharedOptions): Promise<void> {
  if (databaseUrl || databaseSecret || !existsSync(lake) || !existsSync(join(config, "datasets"))) return;
  // A failure is reported when the lake is opened.
  await createEmbeddedPostgres(resolve(lake, STATE)).catch(() => {});
}

async function run(context: Context): Promise<number> {
  startThreadsEarly();
  const creating = createLedgerAhead(context.options);
  const { load } = await import("../load.js").finally(() => creating);
  return load(context);
}

export function define(command: Define): void {
  command("run [datasets...]", "list the sources, and load until nothing is left", run)
    .option("--manifest <file>", "load just the files that a manifest names")
    .option("--lease-seconds <n>", "how long a worker that hangs keeps its batch (default: 120)", positiveNumber)
    .addHelpText("after", examples("run", "run events --lake /data/lake --json"));
}
