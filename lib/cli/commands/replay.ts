import { findDataset } from "../../config/dataset";
import { SummaryBuilder } from "../../convert/summary";
import { checkOwnership } from "../../lake/copy";
import { previewReplay } from "../../operations/replay/dry-run";
import type { ReplayOptions } from "../../operations/replay/scope";
import { assistReplay, replayDataset } from "../../operations/replay/replay";
import type { ReplaySummary } from "../../operations/replay/tally";
import { type Context, loadDatasets } from "../context";
import { type Define, examples } from "../define";
import { assist, sharedWork } from "../shared-work";
import { countsLine, findingLines, problemLines } from "../summary";
import { buildAfterLoading, loadTables, reportTables } from "../tables";
import { formatBytes, plural, printJson, printLines, warnLines } from "../terminal";
import { withWorker, type WorkerOptions } from "../with-worker";

type Options = WorkerOptions & ReplayOptions & { dryRun?: boolean };

function resultLines(summary: ReplaySummary, { dryRun, skipMissing }: Options): string[] {
  const { files, bytes, quarantined, withdrawn, missing, rebuilt } = summary;
  if (files + quarantined + missing === 0 && !rebuilt)
    return ["No loaded file matches, so there is nothing to replay."];
  const [replay, withdraw] = dryRun ? ["Would replay", "would be withdrawn"] : ["Replayed", "were withdrawn"];
  const fate = rebuilt ? "their rows are withdrawn" : "their rows stay as they are";
  return [
    `${replay} ${plural(files, "file")} (${formatBytes(bytes)})${quarantined > 0 ? `; ${quarantined} quarantined` : ""}.`,
    countsLine(summary),
    `${plural(withdrawn.rows, "earlier row")} and ${plural(withdrawn.dead, "dead letter")} ${withdraw}.`,
    ...summary.schema_changes.map((change) => `Schema: ${change}`),
    ...(missing > 0
      ? [
          `${plural(missing, "file")} can't be read. ${skipMissing ? `With --skip-missing, ${fate}.` : "That would stop the replay."}`,
        ]
      : []),
  ];
}

async function run(context: Context<Options>): Promise<number> {
  const { args, options } = context;
  const datasets = loadDatasets(options);
  const dataset = findDataset(datasets, args[0]!);
  const { leads, assists } = sharedWork();
  if (assists) return assist(context, (worker) => assistReplay(worker, dataset, options, assists));
  const config = await loadTables(options, datasets);
  const { summary, tables } = await withWorker(context, new SummaryBuilder(), async (worker) => {
    if (!options.dryRun) await checkOwnership(worker, { datasets: [dataset], tables: config.tables.length > 0 });
    return {
      summary: await (options.dryRun
        ? previewReplay(worker, dataset, options)
        : replayDataset(worker, dataset, options, leads)),
      tables: options.dryRun ? [] : await buildAfterLoading(worker, options, config, [dataset.name]),
    };
  });
  const warnings = [...summary.missing_files, ...summary.warnings];
  warnLines([...findingLines(summary.finding_details), ...problemLines({ ...summary, warnings })]);
  await (options.json
    ? printJson({ ...summary, ...(tables.length > 0 && { tables }) })
    : printLines(resultLines(summary, options)));
  const hasFailed = summary.failed + summary.quarantined > 0 || (summary.missing > 0 && !options.skipMissing);
  return Math.max(hasFailed ? 1 : 0, await reportTables(tables, options.json));
}

export function define(command: Define): void {
  command("replay <dataset>", "load files again under today's config, in place of their earlier rows", run)
    .option("--path <prefix>", "only files whose path below the source starts with this")
    .option("--with-dead-letters", "only files that have dead letters")
    .option("--dry-run", "read the files and show what would change, but change nothing")
    .option("--skip-missing", "pass over files that are missing, changed or unreadable")
    .addHelpText("after", examples("replay events --with-dead-letters --dry-run", "replay events --path 2025/week02/"));
}
