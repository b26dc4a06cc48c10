// Writes the result of a query with DuckDB: tables, compactions, and rows whose partitions only SQL knows.
import { randomUUID } from "node:crypto";
import { mkdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { mapLimited } from "../concurrency";
import type { Destination } from "../config/dataset";
import type { Engine } from "../duckdb/engine";
import { quoteName, quotePaths, quoteText, withOptionalColumns } from "../duckdb/sql";
import { sumOf } from "../lists";
import type { PartitionValues } from "../schema/partitions";
import type { Field, Schema } from "../schema/types";
import { type LocalFooter, localFooter } from "./footer";
import { leavesOfQuery, makeRoom } from "./memory";
import { MOST_FOOTER_BYTES, partitionFooterBytes } from "./parquet/footer-size";

/** The rows of one partition. */
export interface WriteJob {
  /** Gives the columns of the files, without the partition columns. */
  select: string;
  partition: PartitionValues;
  /** What the files' footers must add up to. */
  rows: number;
  /** Roughly the size of the rows before compression. */
  bytes: number;
  /** Rows by `_source_file_id`, if known. */
  rowsByFile?: Map<number, number>;
}

export interface ParquetFile {
  path: string;
  partition: PartitionValues;
  rows: number;
  bytes: number;
  /** Rows by `_source_file_id`. Empty without `tracksLineage`. */
  rowsByFile: Map<number, number>;
  /** For a dataset's file, the schema that it was written under. */
  schema?: Schema;
}

export interface WriteOptions extends Pick<Destination, "compression" | "file_mb"> {
  folder: string;
  tracksLineage: boolean;
  signal: AbortSignal;
  /** Told of each file once its footer has been checked. */
  onFile: (file: ParquetFile) => void;
}

const MIB = 2 ** 20;
/** Twice this takes more memory and time, for files that are only a hundredth smaller. */
const ROW_GROUP_BYTES = 32 * MIB;
/** Past this many leaves, row groups grow: nulls take room in memory, and tiny groups make a huge footer. */
const NARROW_LEAVES = 500;
/** What a chunk with short names and values takes in DuckDB's footer, generously. */
const USUAL_CHUNK_BYTES = 150;
/** Row groups differ in what they add to a footer, so a second try aims lower than the first suggests. */
const RETRY_MARGIN = 0.8;
// Each statement holds one of libuv's threads, and file operations need one too.
const MAX_LANES = Math.max(1, Number(process.env.UV_THREADPOOL_SIZE ?? 4) - 1);

export function codecSettings(compression: Destination["compression"]): string[] {
  return [
    "FORMAT parquet",
    `COMPRESSION ${compression === "none" ? "uncompressed" : compression}`,
    ...(compression === "zstd" ? ["COMPRESSION_LEVEL 1"] : []),
    // DuckDB makes them only for columns with few values, where they spare a reader next to nothing.
    "WRITE_BLOOM_FILTER false",
  ];
}

async function copyToParquet(
  engine: Engine,
  job: WriteJob,
  { leaves, mostGroups }: { leaves: number; mostGroups: number },
  options: WriteOptions,
): Promise<string[]> {
  const fileBytes = Math.ceil(options.file_mb * MIB);
  // Given both, DuckDB would go by the size alone.
  const bySize = job.bytes > fileBytes ? `FILE_SIZE_BYTES ${fileBytes}` : undefined;
  const fileEnd = mostGroups < Infinity ? `ROW_GROUPS_PER_FILE ${mostGroups}` : bySize;
  const settings = [
    ...codecSettings(options.compression),
    // A file can end only between row groups, so they must be a good deal smaller than it.
    `ROW_GROUP_SIZE_BYTES ${Math.ceil(Math.min(ROW_GROUP_BYTES, fileBytes / 2) * Math.max(1, leaves / NARROW_LEAVES))}`,
    // Nothing unpublished is named .parquet, in case a reader globs a folder above it.
    ...(fileEnd ? [fileEnd, "FILE_EXTENSION 'part'"] : []),
    "RETURN_FILES true",
  ];
  const target = join(options.folder, `${randomUUID()}.part`);
  const sql = `COPY (${withOptionalColumns(job.select)}) TO ${quoteText(target)} (${settings.join(", ")})`;
  const [result] = await engine.rows<{ Files: string[] }>(sql, options.signal);
  return result!.Files;
}

/**
 * DuckDB can end a file after so many row groups, but not at a size of footer. Wide rows that would fit into one file
 * start with a guess at that number. If a footer turns out too large, the job is written again with a lower one.
 */
async function writeJob(
  engine: Engine,
  job: WriteJob,
  leaves: number,
  options: WriteOptions,
): Promise<(LocalFooter & { path: string })[]> {
  const fullness = ({ footerBytes, groups }: LocalFooter): number =>
    (footerBytes + groups * partitionFooterBytes(job.partition)) / MOST_FOOTER_BYTES;
  const fileBytes = Math.ceil(options.file_mb * MIB);
  const guesses = leaves > NARROW_LEAVES && job.bytes <= fileBytes;
  let mostGroups = guesses ? Math.ceil(MOST_FOOTER_BYTES / (leaves * USUAL_CHUNK_BYTES)) : Infinity;
  for (;;) {
    const paths = await copyToParquet(engine, job, { leaves, mostGroups }, options);
    const files = await mapLimited(paths, 1, async (path) => ({ path, ...(await localFooter(path)) }));
    const overfull = files.filter((file) => file.groups > 1 && fullness(file) > 1);
    if (overfull.length === 0 || mostGroups === 1) return files;
    const byFooter = overfull.map((file) => (Math.min(file.groups, mostGroups) / fullness(file)) * RETRY_MARGIN);
    const bySize = files.filter((file) => file.bytes - file.footerBytes >= fileBytes).map((file) => file.groups);
    mostGroups = Math.max(1, Math.floor(Math.min(...byFooter, ...bySize)));
    for (const path of paths) await rm(path);
  }
}

async function readLineage(engine: Engine, path: string): Promise<Map<number, number>> {
  const rows = await engine.rows<{ id: string; count: string }>(
    `SELECT _source_file_id AS id, count(*) AS count FROM read_parquet(${quotePaths([path])}, hive_partitioning = false) GROUP BY 1`,
  );
  return new Map(rows.map(({ id, count }) => [Number(id), Number(count)]));
}

/** Writes each job as files of about `file_mb`, and checks their row counts with a second implementation. */
export async function writeParquet(engine: Engine, jobs: WriteJob[], options: WriteOptions): Promise<void> {
  await mkdir(options.folder, { recursive: true });
  const largestFirst = jobs.toSorted((a, b) => b.bytes - a.bytes);
  if (!largestFirst[0]) return;
  const leaves = await leavesOfQuery(engine, largestFirst[0].select);
  const threads = await makeRoom(engine, leaves);
  // A thread for each partition beats DuckDB's own threads on each in turn, unless one partition outweighs the rest.
  const total = sumOf(jobs, (job) => job.bytes);
  const lanes = Math.max(1, Math.min(threads, MAX_LANES, Math.round(total / (largestFirst[0].bytes || 1) - 0.25)));
  // Each further thread would start a row group of its own, and take the rows out of their order.
  const isSmall = largestFirst[0].bytes <= ROW_GROUP_BYTES;
  await engine.run(`SET threads = ${isSmall ? 1 : threads - lanes + 1}`);
  await mapLimited(largestFirst, lanes, async (job) => {
    const parts = await writeJob(engine, job, leaves, options);
    const files: ParquetFile[] = [];
    for (const { path, rows, bytes } of parts) {
      const known = !options.tracksLineage
        ? new Map<number, number>()
        : parts.length === 1
          ? job.rowsByFile
          : undefined;
      if (rows > 0)
        files.push({
          path,
          partition: job.partition,
          rows,
          bytes,
          rowsByFile: known ?? (await readLineage(engine, path)),
        });
    }
    const written = sumOf(files, (file) => file.rows);
    if (written !== job.rows)
      throw new Error(`The Parquet footers count ${written} rows where ${job.rows} were written.`);
    files.forEach(options.onFile);
  });
}

/** Writes rows whose partitions only SQL knows. They are sorted into a table first, which spills to disk if it must. */
export async function writePartitioned(
  engine: Engine,
  rows: { select: string; partitionFields: Field[]; bytes: number },
  options: WriteOptions,
): Promise<void> {
  const table = quoteName(randomUUID());
  const names = rows.partitionFields.map(({ name }) => quoteName(name));
  const texts = rows.partitionFields.map(({ type }, index) =>
    type.kind === "timestamp"
      ? `strftime(make_timestamp(epoch_us(${names[index]})), '%Y-%m-%d %H:%M:%S.%f')`
      : `nullif(CAST(${names[index]} AS VARCHAR), '')`,
  );
  const kept = names.length > 0 ? `* EXCLUDE (${names.join(", ")})` : "*";
  const key = `CAST(to_json(CAST([${texts.join(", ")}] AS VARCHAR[])) AS VARCHAR)`;
  await engine.run(`SET threads = ${await makeRoom(engine, await leavesOfQuery(engine, rows.select))}`);
  try {
    await engine.run(
      `CREATE TABLE ${table} AS SELECT *, dense_rank() OVER (ORDER BY "#key") AS "#rank"
       FROM (SELECT ${kept}, ${key} AS "#key" FROM (${rows.select})) ORDER BY "#rank"`,
      options.signal,
    );
    const partitions = await engine.rows<{ key: string; rank: string; count: string; total: string }>(
      `SELECT "#key" AS key, "#rank" AS rank, count(*) AS count, sum(count(*)) OVER () AS total FROM ${table} GROUP BY 1, 2`,
    );
    const jobs = partitions.map(({ key, rank, count, total }) => ({
      select: `SELECT * EXCLUDE ("#key", "#rank") FROM ${table} WHERE "#rank" = ${rank}`,
      partition: JSON.parse(key) as PartitionValues,
      rows: Number(count),
      bytes: (rows.bytes * Number(count)) / Number(total),
    }));
    await writeParquet(engine, jobs, options);
  } finally {
    await engine.run(`DROP TABLE IF EXISTS ${table}`);
  }
}
