// Writes the rows of published Parquet files into new ones, under the newest schema and with their lineage.
import { copyFile, rm } from "node:fs/promises";
import { join } from "node:path";
import { mapLimited } from "../concurrency";
import type { Dataset } from "../config/dataset";
import { type WriteJob, writeParquet } from "../convert/parquet-writer";
import { ChangedError, codeOf } from "../errors";
import { liveOutputs, outputInputs, type StoredOutput } from "../ledger/outputs";
import { schemaCovering } from "../ledger/schemas";
import { rivalWasFirst } from "../ledger/withdrawals";
import { groupBy, type Load, packRuns, sumOf } from "../lists";
import { fileFields } from "../schema/types";
import { folderOf, type Worker } from "../lake/lake";
import type { Stage } from "./staging";
import { fetchOutputs, lostOutput, parquetColumns } from "../destinations/rows";

const COPIES_AT_ONCE = 4;
/** How much is on the local disk at a time. */
export const ROUND = { bytes: 2 ** 30, files: 2000 };

/** Files of one folder that become one file. */
export interface Rewrite {
  sources: StoredOutput[];
  /** The input files whose rows are left out. */
  without: number[];
}

export function totalBytes(outputs: StoredOutput[]): number {
  return sumOf(outputs, ({ bytes }) => bytes);
}

export function loadOf(outputs: StoredOutput[]): Load {
  return { bytes: totalBytes(outputs), files: outputs.length };
}

/** Paths in the scratch folder, outside which the worker's DuckDB reads nothing. */
async function fetchSources(
  worker: Worker,
  name: string,
  sources: StoredOutput[],
  folder: string,
): Promise<Map<number, string>> {
  const paths = new Map<number, string>();
  try {
    await mapLimited(await fetchOutputs(worker, sources, folder), COPIES_AT_ONCE, async ({ id, path }) => {
      paths.set(id, path.startsWith(folder) ? path : join(folder, `${id}.copy`));
      if (paths.get(id) === path) return;
      await copyFile(path, paths.get(id)!).catch((error: unknown) => {
        throw codeOf(error) === "ENOENT" ? rivalWasFirst() : error;
      });
    });
    return paths;
  } catch (error) {
    if (!(error instanceof ChangedError)) throw error;
    const gone: StoredOutput[] = [];
    for (const source of sources) if (!(await worker.store.stat(source.key))) gone.push(source);
    const live = new Set((await liveOutputs(worker.database, name, "parquet")).map(({ id }) => id));
    const lost = gone.find(({ id }) => live.has(id));
    throw lost ? lostOutput(worker, lost) : error;
  }
}

async function rewriteRound(
  worker: Worker,
  { name, destination }: Dataset,
  rewrites: Rewrite[],
  { staging, folder, signal }: Stage,
): Promise<void> {
  const { database, workspace } = worker;
  const sources = rewrites.flatMap((rewrite) => rewrite.sources);
  const paths = await fetchSources(worker, name, sources, folder);
  const { schema, version } = (await schemaCovering(database, name, sources))!;
  const inputs = groupBy(await outputInputs(database, [...paths.keys()]), ({ id }) => id);
  // An output loses its inputs when it is removed.
  if (inputs.size < paths.size) throw rivalWasFirst();
  const folders = new Map<WriteJob["partition"], string>();
  const jobs = rewrites.map(({ sources, without }): WriteJob => {
    const rowsByFile = new Map<number, number>();
    for (const { fileId, rows } of sources.flatMap(({ id }) => inputs.get(id)!)) {
      rowsByFile.set(fileId, (rowsByFile.get(fileId) ?? 0) + rows);
    }
    for (const fileId of without) rowsByFile.delete(fileId);
    const all = parquetColumns(
      fileFields(schema),
      [],
      sources.map((source) => ({ ...source, path: paths.get(source.id)! })),
    );
    const { partition, key } = sources[0]!;
    folders.set(partition, folderOf(key));
    return {
      select:
        without.length > 0 ? `FROM (${all}) WHERE _source_file_id NOT IN (SELECT unnest([${without.join()}]))` : all,
      partition,
      rows: sumOf(rowsByFile.values(), Number),
      // Never more than one file's worth, so that the writer doesn't split off a small remainder.
      bytes: Math.min(totalBytes(sources), destination.file_mb * 2 ** 20),
      rowsByFile,
    };
  });
  await workspace.inWritingTurn(async () =>
    writeParquet(await workspace.engine(), jobs, {
      ...destination,
      folder,
      signal,
      tracksLineage: true,
      onFile: (file) => staging.addParquet({ ...file, schema }, version, folders.get(file.partition)),
    }),
  );
}

/** Stages a new file for each rewrite. Throws `ChangedError` if a rival has removed a source. */
export async function stageRewrites(
  worker: Worker,
  dataset: Dataset,
  rewrites: Rewrite[],
  { staging, signal }: Stage,
): Promise<void> {
  for (const round of packRuns(rewrites, ({ sources }) => loadOf(sources), ROUND)) {
    const folder = worker.workspace.newFolder();
    try {
      await rewriteRound(worker, dataset, round, { staging, folder, signal });
    } finally {
      await staging.drain();
      await rm(folder, { recursive: true, force: true });
    }
  }
}
