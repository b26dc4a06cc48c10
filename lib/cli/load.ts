// What `run` does. It stands apart from the command, so that Postgres can start while this is loaded.
import { findDataset } from "../config/dataset";
import { isS3 } from "../config/paths";
import { SummaryBuilder } from "../convert/summary";
import { datasetOfManifest, readManifest } from "../sources/manifest";
import { checkOwnership } from "../lake/copy";
import { storeFor } from "../lake/open-lake";
import type { Lake } from "../lake/lake";
import { countQuarantined } from "../ledger/files";
import { runDatasets } from "../operations/load/run";
import { folderStore } from "../store/folder-store";
import { type Context, loadDatasets } from "./context";
import { countsLine } from "./summary";
import { buildAfterLoading, loadTables, reportWithTables } from "./tables";
import { plural, warnLines } from "./terminal";
import { withWorker, type WorkerOptions } from "./with-worker";

/** Mending the config does not bring a quarantined file back, and a run that then loads nothing would not say why. */
async function quarantineLines({ database }: Lake, names: string[]): Promise<string[]> {
  const lines: string[] = [];
  for (const name of names) {
    const count = await countQuarantined(database, name);
    const remedy = `lakeledger status says why. Once the cause is mended, run: lakeledger retry ${name}`;
    if (count > 0) lines.push(`${name} has ${plural(count, "quarantined file")}. ${remedy}`);
  }
  return lines;
}

export async function load(context: Context<WorkerOptions & { manifest?: string }>): Promise<number> {
  const { args, options } = context;
  const all = loadDatasets(options);
  const tables = await loadTables(options, all);
  const named = args.length > 0 ? [...new Set(args)].map((name) => findDataset(all, name)) : all;
  const store = storeFor(options);
  const manifest =
    options.manifest === undefined
      ? undefined
      : await readManifest(isS3(options.manifest) ? store : folderStore("."), options.manifest);
  const datasets = manifest ? [datasetOfManifest(store, named, manifest)] : named;
  const summary = new SummaryBuilder();
  const names = datasets.map(({ name }) => name);
  try {
    const { outcomes, reminders } = await withWorker(context, summary, async (worker) => {
      await checkOwnership(worker, { datasets, archives: true, tables: tables.tables.length > 0 });
      await runDatasets(worker, datasets, manifest);
      return {
        outcomes: await buildAfterLoading(worker, options, tables, names),
        reminders: await quarantineLines(worker, names),
      };
    });
    const status = await reportWithTables(summary.build(), outcomes, options.json);
    warnLines(reminders);
    return status;
  } catch (error) {
    if (summary.build().files > 0) warnLines([`Committed before the run stopped: ${countsLine(summary.build())}`]);
    throw error;
  }
}
