// The figures of the report. Each is one pass over a table at most, so that a million files take about a second.
import type { Finding } from "../convert/scan/protocol";
import { unforeseen } from "./batches";
import type { Queries } from "./database";

/** The upper ends of the classes of file size. The last class has none. */
export const SIZE_BOUNDS = [1e4, 1e5, 1e6, 1e7, 1e8, 1e9];
/** Findings are read from this many of the newest files that have any. */
export const FINDINGS_FILES = 20_000;
const MAX_PERIODS = 48;
const PERIOD_SECONDS = [1, 10, 60, 300, 900, 3600, 21_600, 86_400, 604_800, 2_592_000, 31_536_000];
const RECENT_BATCHES = 100;

export interface SizeClass {
  /** An index into `SIZE_BOUNDS`. */
  class: number;
  files: number;
  bytes: number;
}

export interface Throughput {
  periodSeconds: number;
  periods: { start: Date; files: number; bytes: number }[];
}

export interface Effort {
  /** The time for which workers held batches, added up over the workers. */
  workerSeconds: number;
  /** Every output that was ever written. */
  outputs: number;
  /** Input bytes a second over the latest loads, by all workers together. Null before the first. */
  recentRate: number | null;
}

const sizeClasses = (column: string, from: string): string => `
  SELECT width_bucket(${column}, ARRAY[${SIZE_BOUNDS.join()}]::bigint[]) AS class, count(*) AS files, sum(${column})::bigint AS bytes
  FROM ${from} GROUP BY 1`;

const RAW_SIZES = {
  name: "rawSizes",
  text: sizeClasses("file_size_bytes", "file_processing_status WHERE dataset = $1 AND is_live"),
};

const OUTPUT_SIZES = {
  name: "outputSizes",
  text: sizeClasses("size_bytes", "output_files WHERE dataset = $1 AND kind = $2 AND state = 'LIVE'"),
};

const LOADS = "batches WHERE dataset = $1 AND kind <> 'compact' AND committed_at IS NOT NULL";

const SPAN = {
  name: "loadingSpan",
  text: `SELECT coalesce(extract(epoch FROM max(committed_at) - min(committed_at)), 0)::float8 AS seconds FROM ${LOADS}`,
};

const THROUGHPUT = {
  name: "throughput",
  text: `
    WITH busy AS (
      SELECT date_bin(make_interval(secs => $2), committed_at, '2001-01-01Z') AS start, sum(file_count) AS files, sum(input_bytes) AS bytes
      FROM ${LOADS} GROUP BY 1
    ), every AS (
      SELECT generate_series(min(start), max(start), make_interval(secs => $2)) AS start FROM busy
    )
    SELECT start, coalesce(files, 0) AS files, coalesce(bytes, 0)::bigint AS bytes FROM every LEFT JOIN busy USING (start) ORDER BY 1`,
};

// A worker's batches overlap, so it is the union of their times that counts.
const HELD = "range_agg(tstzrange(created_at, greatest(created_at, finished_at)))";
const LENGTH = "extract(epoch FROM sum(upper(span) - lower(span)))::float8";

const EFFORT = {
  name: "effort",
  text: `
    WITH recent AS (SELECT * FROM ${LOADS} AND kind = 'load' AND state = 'DONE' ORDER BY batch_id DESC LIMIT ${RECENT_BATCHES})
    SELECT
      (SELECT coalesce(${LENGTH}, 0) FROM (SELECT unnest(${HELD}) AS span FROM batches WHERE dataset = $1 GROUP BY run_id) AS held)
        AS "workerSeconds",
      (SELECT count(*) FROM output_files WHERE dataset = $1) AS outputs,
      (SELECT nullif(sum(input_bytes), 0) FROM recent) / (SELECT ${LENGTH} FROM (SELECT unnest(${HELD}) AS span FROM recent) AS held)
        AS "recentRate"`,
};

const FINDINGS = {
  name: "newestFindings",
  text: `
    SELECT findings FROM file_processing_status
    WHERE dataset = $1 AND findings IS NOT NULL AND (is_live OR processing_status = 'QUARANTINED')
    ORDER BY file_id DESC LIMIT ${unforeseen(FINDINGS_FILES)}`,
};

/** The sizes of the raw files whose rows are in the table. */
export function rawSizes(db: Queries, dataset: string): Promise<SizeClass[]> {
  return db.query(RAW_SIZES, [dataset]);
}

export function outputSizes(db: Queries, dataset: string, kind: "parquet" | "dead_letters"): Promise<SizeClass[]> {
  return db.query(OUTPUT_SIZES, [dataset, kind]);
}

/** What was loaded or replayed in each period, from the first commit to the last. */
export async function throughput(db: Queries, dataset: string): Promise<Throughput> {
  const [span] = await db.query<{ seconds: number }>(SPAN, [dataset]);
  const periodSeconds =
    PERIOD_SECONDS.find((seconds) => span!.seconds / seconds < MAX_PERIODS) ?? PERIOD_SECONDS.at(-1)!;
  return { periodSeconds, periods: await db.query(THROUGHPUT, [dataset, periodSeconds]) };
}

export async function effort(db: Queries, dataset: string): Promise<Effort> {
  return (await db.query<Effort>(EFFORT, [dataset]))[0]!;
}

/** The findings of each file, newest first. */
export async function newestFindings(db: Queries, dataset: string): Promise<Finding[][]> {
  return (await db.query<{ findings: string }>(FINDINGS, [dataset])).map(
    ({ findings }) => JSON.parse(findings) as Finding[],
  );
}
