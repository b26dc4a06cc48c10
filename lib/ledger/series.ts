// The content under a key is a series of versions, each of which starts with the bytes of the one before.
import { groupBy } from "../lists";
import type { Queries } from "./database";
import { rivalWasFirst } from "./withdrawals";

/** A version that is part of a series. Bytes are counted after decompression, except in `size`. */
export interface Version {
  id: number;
  key: string;
  /** Where links lead, if that is not its key. */
  realKey: string | null;
  tag: string;
  size: number;
  archiveKey: string | null;
  /** The id of the series' first version. */
  seriesId: number;
  hash: string;
  bytes: number;
  /** Those of the series that end within `bytes`. */
  records: number;
  /** It holds the records that end after this many bytes. */
  heldFrom: number;
  /** Only `versionsUnderKey` gives others. If it is neither live nor a twin, it awaits a replay. */
  isInSeries: boolean;
  isLive: boolean;
  /** Another key holds its records. */
  isTwin: boolean;
  rows: number;
  dead: number;
  /** The latest batch that loaded or replayed it. */
  loadedBy: number;
  /** That batch has yet to archive it. */
  isLoading: boolean;
}

/** SQL that is true of a file whose records are the dataset's: in the table, or waiting for a replay. */
export function holds(alias: string): string {
  return `(${alias}.is_live OR ${alias}.awaits_replay)`;
}

export function inSeries(alias: string): string {
  return `(${holds(alias)} OR ${alias}.is_twin)`;
}

/** SQL that compares content in the way that the index can. */
export function sameContent(alias: string, hash: string): string {
  return `left(${alias}.content_hash, 16) = left(${hash}, 16) AND ${alias}.content_hash = ${hash}`;
}

/** SQL for a row as a `Version`. */
export function versionJson(v: string): string {
  return `json_build_object(
    'id', ${v}.file_id, 'key', ${v}.s3_key, 'realKey', ${v}.real_key, 'tag', ${v}.version_tag, 'size', ${v}.file_size_bytes,
    'archiveKey', ${v}.archive_key, 'seriesId', coalesce(${v}.series_id, ${v}.file_id), 'hash', ${v}.content_hash,
    'bytes', ${v}.content_bytes, 'records', ${v}.content_records, 'heldFrom', ${v}.held_from, 'isLive', ${v}.is_live,
    'isInSeries', ${inSeries(v)}, 'isTwin', ${v}.is_twin, 'rows', ${v}.row_count, 'dead', ${v}.dead_count, 'loadedBy', ${v}.batch_id,
    'isLoading', ${v}.processing_status = 'PROCESSING')`;
}

const RELATIVES = {
  name: "relativesOfBatch",
  text: `
    SELECT claimed.file_id AS "fileId", ${versionJson("v")} AS version
    FROM file_processing_status AS claimed
    CROSS JOIN LATERAL (
      SELECT * FROM file_processing_status WHERE dataset = claimed.dataset AND s3_key = claimed.s3_key
      UNION ALL
      SELECT * FROM file_processing_status WHERE dataset = claimed.dataset AND s3_key = claimed.real_key AND real_key IS NULL
      UNION ALL
      SELECT * FROM file_processing_status
      WHERE dataset = claimed.dataset AND real_key = coalesce(claimed.real_key, claimed.s3_key) AND s3_key <> claimed.s3_key
      OFFSET 0
    ) AS v
    WHERE claimed.batch_id = $1 AND claimed.processing_status = 'PROCESSING' AND ${inSeries("v")}
    ORDER BY v.content_bytes, v.file_id, claimed.file_id`,
};

const UNDER_KEY = {
  name: "versionsUnderKey",
  text: `
    SELECT ${versionJson("v")} AS version FROM file_processing_status AS v
    WHERE dataset = $1 AND s3_key = $2 AND content_hash IS NOT NULL ORDER BY content_bytes, file_id`,
};

const HOLDERS = {
  name: "holdersOfContent",
  text: `
    SELECT version FROM unnest($2::text[], $3::text[]) AS wanted (hash, key) CROSS JOIN LATERAL (
      SELECT ${versionJson("v")} AS version FROM file_processing_status AS v
      WHERE dataset = $1 AND ${holds("v")} AND ${sameContent("v", "wanted.hash")} AND s3_key <> wanted.key
      ORDER BY file_id LIMIT 1
    ) AS found`,
};

const MARKS = { name: "lineMarks", text: "SELECT line_marks AS marks FROM file_processing_status WHERE file_id = $1" };

const SUPERSEDE = {
  name: "supersedeFiles",
  text: `
    UPDATE file_processing_status AS f
    SET processing_status = 'SUPERSEDED', is_live = false, awaits_replay = false, is_twin = false, line_marks = NULL,
        error_message = NULL, updated_at = now()
    WHERE file_id = ANY ($1) AND ${inSeries("f")} AND processing_status <> 'PROCESSING' RETURNING content_hash AS hash`,
};

const RECALL_TWINS = {
  name: "recallTwins",
  text: `
    UPDATE file_processing_status AS twin
    SET processing_status = 'PENDING', is_twin = false, series_id = NULL, held_from = 0, updated_at = now()
    WHERE dataset = $1 AND is_twin AND content_hash = ANY ($2) AND processing_status = 'SKIPPED' AND series_id IS NULL
      AND NOT EXISTS (SELECT FROM file_processing_status AS later WHERE later.series_id = twin.file_id AND ${inSeries("later")})`,
};

/** The series that versions belong to, each with its shortest first if the versions were. */
export function intoSeries(versions: Version[]): Version[][] {
  return [
    ...groupBy(
      versions.filter(({ isInSeries }) => isInSeries),
      ({ seriesId }) => seriesId,
    ).values(),
  ];
}

/** Whether a series holds every one of its records itself. */
export function isSelfContained(series: Version[]): boolean {
  return series.every(({ isTwin, heldFrom }, index) => !isTwin && heldFrom === (series[index - 1]?.bytes ?? 0));
}

/** For each of a batch's files, the versions under its key and under other names of the same real file. Shortest first. */
export function relativesOfBatch(db: Queries, batchId: number): Promise<{ fileId: number; version: Version }[]> {
  return db.query(RELATIVES, [batchId]);
}

/** Every version of a key that was read, be it part of a series or not. Shortest first. */
export async function versionsUnderKey(db: Queries, dataset: string, key: string): Promise<Version[]> {
  return (await db.query<{ version: Version }>(UNDER_KEY, [dataset, key])).map(({ version }) => version);
}

/** By hash, the first version under another key that holds each content. */
export async function holdersOfContent(
  db: Queries,
  dataset: string,
  files: { hash: string; key: string }[],
): Promise<Map<string, Version>> {
  const values = [dataset, files.map(({ hash }) => hash), files.map(({ key }) => key)];
  const rows = files.length > 0 ? await db.query<{ version: Version }>(HOLDERS, values) : [];
  return new Map(rows.map(({ version }) => [version.hash, version]));
}

export async function storedLineMarks(db: Queries, fileId: number): Promise<Buffer | null> {
  return (await db.query<{ marks: Buffer | null }>(MARKS, [fileId]))[0]?.marks ?? null;
}

/** Within a commit: takes versions out of their series. */
export async function supersedeFiles(db: Queries, dataset: string, fileIds: number[]): Promise<void> {
  const gone = await db.query<{ hash: string }>(SUPERSEDE, [fileIds]);
  if (gone.length !== fileIds.length) throw rivalWasFirst();
  await recallTwins(
    db,
    dataset,
    gone.map(({ hash }) => hash),
  );
}

/** Within a commit that withdraws these contents: has files that were skipped as their twins looked at again. */
export async function recallTwins(db: Queries, dataset: string, hashes: string[]): Promise<void> {
  if (hashes.length > 0) await db.query(RECALL_TWINS, [dataset, hashes]);
}
