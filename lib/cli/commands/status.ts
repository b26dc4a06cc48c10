import { FILE_STATES } from "../../ledger/files";
import { type DatasetStatus, datasetStatus } from "../../ledger/status";
import { type Context, loadDatasets, withLake } from "../context";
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

function statusLines(datasets: Record<string, DatasetStatus>): string[] {
  const columns = [...FILE_STATES, "rows", "dead"] as const;
  const entries = Object.entries(datasets);
  const rows = entries.map(([name, status]) => [name, ...columns.map((column) => formatCount(status[column]))]);
  return [
    ...formatTable(["dataset", ...columns.map((column) => column.toLowerCase())], rows),
    ...entries.flatMap(([name, status]) => detailLines(name, status)),
  ];
}

export async function run({ options }: Context): Promise<number> {
  const names = loadDatasets(options).map(({ name }) => name);
  const datasets: Record<string, DatasetStatus> = {};
  await withLake(options, async ({ database }) => {
    for (const name of names) datasets[name] = await datasetStatus(database, name);
  });
  await (options.json ? printJson({ datasets }) : printLines(statusLines(datasets)));
  return 0;
}
