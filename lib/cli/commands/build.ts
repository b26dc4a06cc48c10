import { join } from "node:path";
import { Option } from "commander";
import { tablesUpTo } from "../../config/table";
import { UsageError } from "../../errors";
import { checkOwnership } from "../../lake/copy";
import { DEFAULT_LEASE_SECONDS } from "../../lake/lake";
import { scratchParent } from "../../lake/open-lake";
import { buildTables } from "../../tables/build";
import { type Context, loadDatasets, withLake } from "../context";
import { type Define, examples } from "../define";
import { loadTables, reportTables } from "../tables";
import { printJson } from "../terminal";

async function run({ args, options, signal }: Context<{ changed?: boolean; full?: boolean }>): Promise<number> {
  const { tables, datasets } = await loadTables(options, loadDatasets(options));
  if (tables.length === 0) {
    throw new UsageError(`There is no table in ${join(options.config, "tables")}. Add NAME.yaml there.`);
  }
  const names = args.length > 0 ? args : tables.map(({ name }) => name);
  const needed = tablesUpTo(tables, names).filter(({ name }) => !options.changed || names.includes(name));
  const settings = { signal, leaseSeconds: DEFAULT_LEASE_SECONDS, scratchParent: scratchParent(options) };
  const outcomes = await withLake(options, async (lake) => {
    await checkOwnership(lake, { tables: true });
    return buildTables({ ...lake, ...settings }, needed, datasets, {
      forced: options.changed ? [] : names,
      full: options.full,
    });
  });
  if (options.json) await printJson({ tables: outcomes });
  return reportTables(outcomes, options.json);
}

export function define(command: Define): void {
  command("build [tables...]", "build derived tables, after those of their inputs that are out of date", run)
    .option("--changed", "build just these tables, and only if their config or inputs have changed")
    .addOption(new Option("--full", "have upserts read all their input again").conflicts("changed"))
    .addHelpText("after", examples("build", "build customers --full"));
}
