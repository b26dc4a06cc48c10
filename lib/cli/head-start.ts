import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { STATE } from "../config/paths";
import { createEmbeddedPostgres } from "../ledger/embedded/server";
import type { SharedOptions } from "./context";

/** Creating a new lake's Postgres waits for the disk, or for initdb. Begun now, that passes while the code is loaded. */
export async function createLedgerAhead({ lake, config, databaseUrl, databaseSecret }: SharedOptions): Promise<void> {
  if (databaseUrl || databaseSecret || !existsSync(lake) || !existsSync(join(config, "datasets"))) return;
  // A failure is reported when the lake is opened.
  await createEmbeddedPostgres(resolve(lake, STATE)).catch(() => {});
}
