// `status --path`: what became of a file, and which outputs hold its rows.
import type { Dataset } from "../config/dataset";
import { asFolder } from "../config/paths";
import { type FileHistory, fileHistory } from "../ledger/history";
import { knownDataset } from "../lake/dataset";
import type { Lake } from "../lake/lake";
import { loadDatasets, type SharedOptions, withLake } from "./context";
import { countsLine } from "./summary";
import { formatBytes, formatCount, plural, printJson, printLines, warnLines } from "./terminal";

const MAX_FILES = 1000;

type FileStatus = Omit<FileHistory, "key" | "archive_key" | "outputs"> & {
  dataset: string;
  file: string;
  archived_at: string | null;
  outputs: { kind: FileHistory["outputs"][number]["kind"]; file: string; rows: number }[];
};

async function findFiles({ store, database }: Lake, { name, source }: Dataset, path: string): Promise<FileStatus[]> {
  // The path may be copied from `_source_file`, or from the list of quarantined files.
  const starts = [asFolder(store.url(source.path)), source.path].filter((start) => path.startsWith(start));
  for (const below of [path, ...starts.map((start) => path.slice(start.length))]) {
    const versions = await fileHistory(database, name, source.path + below, MAX_FILES + 1);
    if (versions.length === 0) continue;
    return versions.map(({ key, archive_key: archiveKey, outputs, ...version }) => ({
      dataset: name,
      file: store.url(key),
      ...version,
      archived_at: archiveKey && store.url(archiveKey),
      outputs: outputs.map(({ kind, key, rows }) => ({ kind, file: store.url(key), rows })),
    }));
  }
  return [];
}

function fileLines(file: FileStatus): string[] {
  const { status, processed_at: processedAt, outputs } = file;
  const details = [
    `${status} in ${file.dataset}, as file ${file.file_id} (${formatBytes(file.bytes)}), listed at ${file.listed_at.toISOString()}.`,
    processedAt && `Handled at ${processedAt.toISOString()} by run ${file.run_id}.`,
    file.attempts > 0 && `It has failed ${plural(file.attempts, "time")} by itself.`,
    file.message,
    file.same_as !== null && `Its content was already loaded, as file ${file.same_as}.`,
    file.grown_from !== null && `It starts with the content of file ${file.grown_from}, so only the rest was loaded.`,
    status === "SUPERSEDED" && "It was replaced or went away, and none of its rows are in the table.",
    status === "SUCCEEDED" && countsLine(file),
    file.archived_at && `Archived at ${file.archived_at}`,
    ...outputs.map(({ kind, file, rows }) => `${plural(rows, kind === "parquet" ? "row" : "dead letter")} in ${file}`),
  ];
  return [file.file, ...details.flatMap((line) => (line ? [`  ${line}`] : []))];
}

export async function showFiles(options: SharedOptions, path: string): Promise<number> {
  const datasets = loadDatasets(options);
  const found: FileStatus[] = [];
  await withLake(options, async (lake) => {
    for (const dataset of datasets) found.push(...(await findFiles(lake, await knownDataset(lake, dataset), path)));
  });
  const files = found.slice(0, MAX_FILES);
  await (options.json ? printJson({ files, more: found.length > MAX_FILES }) : printLines(files.flatMap(fileLines)));
  if (found.length > MAX_FILES) warnLines([`These are the first ${formatCount(MAX_FILES)} files. Give a longer path.`]);
  if (found.length > 0) return 0;
  warnLines([
    `The ledger has no file whose path below a source starts with ${path}. A file is known once a run has listed it.`,
  ]);
  return 1;
}
