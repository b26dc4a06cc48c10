import { FILE_STATES } from "../../ledger/file-states";
import type { DatasetStatus } from "../../ledger/status";
import { type LakeStatus, lakeStatus, type TableStatus } from "../../tables/status";
import { type Context, loadDatasets, withLake } from "../context";
import { type Define, examples } from "../define";
import { showFiles } from "../file-status";
import { loadTables } from "../tables";
import { formatBytes, formatCount, formatTable, printJson, printLines } from "../terminal";

function detailLines(name: string, status: DatasetStatus): string[] {
  const { backlog_since: since, problems } = status;
  const unlisted = status.QUARANTINED + status.FAILED - problems.length;
  return [
    ...(since ? ["", `${name}: a backlog of ${formatBytes(status.backlog_bytes)}, waiting since ${since}.`] : []),
    ...(problems.length > 0 ? ["", `${name}: once these are mended, run: lakeledger retry ${name}`] : []),
    ...problems.map(({ status: state, key, message }) => `  ${state} ${key}: ${message}`),
    ...(unlisted > 0 ? [`  and ${formatCount(unlisted)} more`] : []),
  ];
}

function tableLines(tables: Record<string, TableStatus>): string[] {
  const entries = Object.entries(tables);
  const rows = entries.map(([name, { state, rows, built_at: builtAt, deliveries }]) => [
    name,
    state,
    formatCount(rows ?? 0),
    builtAt ?? "never",
    Object.values(deliveries).join(", "),
  ]);
  return [
    "",
    ...formatTable(["table", "state", "rows", "built", "delivery"], rows),
    ...entries.flatMap(([name, { message }]) => (message ? ["", ...`${name}: ${message}`.split("\n")] : [])),
  ];
}

export function statusLines({ datasets, tables }: LakeStatus): string[] {
  const columns = [...FILE_STATES, "rows", "dead"] as const;
  const entries = Object.entries(datasets);
  const rows = entries.map(([name, status]) => [name, ...columns.map((column) => formatCount(status[column]))]);
  return [
    ...formatTable(["dataset", ...columns.map((column) => column.toLowerCase())], rows),
    ...entries.flatMap(([name, status]) => detailLines(name, status)),
    ...(tables ? tableLines(tables) : []),
  ];
}

async function run({ options }: Context<{ path?: string }>): Promise<number> {
  if (options.path !== undefined) return showFiles(options, options.path);
  const { datasets, tables } = await loadTables(options, loadDatasets(options));
  const status = await withLake(options, (lake) => lakeStatus(lake, datasets, tables));
  await (options.json ? printJson(status) : printLines(statusLines(status)));
  return 0;
}

export function define(command: Define): void {
  command("status", "show files by state, the backlog, and why files are stuck", run)
    .option("--path <prefix>", "show what became of the files whose path below the source starts with this")
    .addHelpText("after", examples("status", "status --path 2025/week02/a.json"));
}
