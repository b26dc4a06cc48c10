import { type Dataset, findDataset } from "../../config/dataset";
import { STRAYS } from "../../config/paths";
import { SummaryBuilder } from "../../convert/summary";
import type { Table } from "../../config/table";
import { checkOwnership } from "../../lake/copy";
import type { Audit, Discrepancy } from "../../operations/verify/audit";
import { mendingOf, type Repair, repairDataset } from "../../operations/verify/repair";
import { auditDataset } from "../../operations/verify/verify";
import { normalizeName } from "../../schema/names";
import { type Context, loadDatasets, withLake } from "../context";
import { type Define, examples } from "../define";
import { problemLines } from "../summary";
import { loadTables } from "../tables";
import { plural, printJson, printLines, warnLines } from "../terminal";
import { withWorker, type WorkerOptions } from "../with-worker";

type Options = WorkerOptions & { repair?: boolean; skipArchive?: boolean; skipMissing?: boolean };

async function repairAll(
  context: Context<Options>,
  datasets: Dataset[],
  icebergs: Table[],
): Promise<Map<string, Repair>> {
  const repairs = new Map<string, Repair>();
  const summary = new SummaryBuilder();
  const { tables } = await loadTables(context.options, loadDatasets(context.options));
  await withWorker(context, summary, async (worker) => {
    await checkOwnership(worker, { datasets, tables: icebergs.length > 0 });
    for (const dataset of datasets) {
      repairs.set(dataset.name, await repairDataset(worker, dataset, { ...context.options, signal: context.signal }));
    }
    for (const { name } of icebergs)
      await (await import("../../tables/iceberg.js")).repairIcebergTable(worker, name, mendingOf(worker, name));
    // The catalog would otherwise refuse their next builds, as older than what it shows.
    for (const { name } of tables) await worker.catalog?.rewind(normalizeName(name));
  });
  warnLines(problemLines(summary.build()));
  return repairs;
}

function auditLines(name: string, checked: string, problems: Discrepancy[]): string[] {
  return [
    ...problems.map(({ kind, file, message }) => `${kind.toUpperCase()} ${file}: ${message}`),
    `${name}: checked ${checked}: ${problems.length === 0 ? "all is in order" : plural(problems.length, "problem")}.`,
  ];
}

function resultLines(name: string, { problems, checked }: Audit, repair: Repair | undefined): string[] {
  const files = `${plural(checked.parquet, "Parquet file")} with ${plural(checked.rows, "row")}`;
  const others = `${plural(checked.dead_letter_files, "file")} of dead letters and ${plural(checked.archived, "archived file")}`;
  const repaired =
    repair &&
    `${name}: replayed ${plural(repair.replayed, "file")}, loaded ${plural(repair.adopted, "file")} from the archive, ` +
      `and moved ${plural(repair.set_aside, "stray")} to ${STRAYS}.`;
  return [
    ...(repaired ? [repaired] : []),
    ...(repair?.doubled ? [`${name}: withdrew the second load of ${plural(repair.doubled, "file")}.`] : []),
    ...auditLines(name, `${files}, ${others}`, problems),
  ];
}

async function run(context: Context<Options>): Promise<number> {
  const { args, options, signal } = context;
  const all = loadDatasets(options);
  const isChosen = ({ name, format }: Table): boolean =>
    format === "iceberg" && (args.length === 0 || args.includes(name));
  const icebergs = (await loadTables(options, all)).tables.filter(isChosen);
  const names = [...new Set(args)].filter((name) => !icebergs.some((table) => table.name === name));
  const datasets = args.length > 0 ? names.map((name) => findDataset(all, name)) : all;
  const repairs = options.repair ? await repairAll(context, datasets, icebergs) : undefined;
  const ofTables: [string, Discrepancy[]][] = [];
  const audits: [string, Audit][] = [];
  await withLake(options, async (lake) => {
    for (const dataset of datasets)
      audits.push([dataset.name, await auditDataset(lake, dataset, { ...options, signal })]);
    for (const { name } of icebergs) {
      const differences = await (await import("../../tables/iceberg.js")).auditIcebergTable(lake, name);
      ofTables.push([name, differences.map((one) => ({ dataset: name, ...one }))]);
    }
  });
  const problems = [...audits.flatMap(([, audit]) => audit.problems), ...ofTables.flatMap(([, found]) => found)];
  if (options.json) {
    const results = audits.map(([name, { checked }]) => [name, { ...checked, repaired: repairs?.get(name) }] as const);
    await printJson({ ok: problems.length === 0, problems, datasets: Object.fromEntries(results) });
  } else {
    await printLines([
      ...audits.flatMap(([name, audit]) => resultLines(name, audit, repairs?.get(name))),
      ...ofTables.flatMap(([name, found]) => auditLines(name, "its Iceberg metadata and files", found)),
    ]);
  }
  if (problems.some(({ kind }) => kind !== "doubled" && kind !== "split") && !repairs)
    warnLines(["To rebuild lost outputs from the raw files and set strays aside, run: lakeledger verify --repair"]);
  return problems.length > 0 ? 1 : 0;
}

export function define(command: Define): void {
  command("verify [datasets...]", "compare the ledger with footers, archive, Iceberg metadata and catalog", run)
    .option("--repair", "first rebuild lost outputs, load unknown archived files, and set strays aside")
    .option("--skip-missing", "with --repair: withdraw the rows of raw files that are needed and can't be read")
    .option("--skip-archive", "leave out the archive, as when a lifecycle rule empties it")
    .addHelpText("after", examples("verify", "verify events --repair"));
}
