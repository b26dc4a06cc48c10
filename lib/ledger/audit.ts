// What `verify` asks of the ledger.
import { unforeseen } from "./batches";
import type { Queries } from "./database";
import { FOUND_IN_ARCHIVE } from "./files";
import type { StoredOutput } from "./outputs";
import { holds, type Version, versionJson } from "./series";

const PAGE = 10_000;

export interface FileVersion {
  id: number;
  key: string;
  size: number;
  archiveKey: string;
  /** Its batch may yet archive it under another name. */
  isLoading: boolean;
  isReplaced: boolean;
}

export interface Miscount {
  key: string;
  rows: number;
  dead: number;
  rowsHeld: number;
  deadHeld: number;
}

const VERSION_COLUMNS = `
  file_id AS id, s3_key AS key, file_size_bytes AS size, archive_key AS "archiveKey",
  processing_status = 'PROCESSING' AS "isLoading", processing_status = 'SUPERSEDED' AS "isReplaced"`;

const OUTPUT_STATES = {
  name: "outputStates",
  text: "SELECT output_key AS key, state FROM output_files WHERE output_key = ANY ($1)",
};

const ARCHIVED_VERSIONS = {
  name: "archivedVersions",
  text: `
    SELECT ${VERSION_COLUMNS} FROM file_processing_status
    WHERE dataset = $1 AND archive_key = ANY ($2) ORDER BY file_id`,
};

const NEEDED_ARCHIVES = {
  name: "neededArchives",
  text: `
    SELECT ${VERSION_COLUMNS} FROM file_processing_status AS f
    WHERE dataset = $1 AND file_id > $2 AND archive_key IS NOT NULL AND (is_live OR awaits_replay) AND NOT EXISTS (
      SELECT FROM file_processing_status AS later
      WHERE (later.dataset, later.s3_key, later.archive_key) = (f.dataset, f.s3_key, f.archive_key) AND later.file_id > f.file_id
        AND later.version_tag LIKE '${FOUND_IN_ARCHIVE}%')
    ORDER BY file_id LIMIT ${unforeseen(PAGE)}`,
};

const MISCOUNTED = {
  name: "miscountedFiles",
  text: `
    WITH held AS (
      SELECT file_id, coalesce(sum(i.row_count) FILTER (WHERE kind = 'parquet'), 0)::bigint AS rows,
             coalesce(sum(i.row_count) FILTER (WHERE kind = 'dead_letters'), 0)::bigint AS dead
      FROM output_files JOIN output_inputs AS i USING (output_id)
      WHERE dataset = $1 AND state IN ('STAGED', 'LIVE') AND withdrawn_by IS NULL GROUP BY 1
    )
    SELECT * FROM (
      SELECT s3_key AS key, CASE WHEN is_live THEN row_count ELSE 0 END AS rows,
             CASE WHEN is_live OR coalesce(committed_status, processing_status) <> 'SUPERSEDED' THEN dead_count ELSE 0 END AS dead,
             coalesce(held.rows, 0) AS "rowsHeld", coalesce(held.dead, 0) AS "deadHeld"
      FROM file_processing_status LEFT JOIN held USING (file_id) WHERE dataset = $1
    ) AS counted
    WHERE rows <> "rowsHeld" OR dead <> "deadHeld" ORDER BY key`,
};

const SAME_CONTENT = {
  name: "loadedMoreThanOnce",
  text: `
    SELECT json_agg(${versionJson("f")}::jsonb || jsonb_build_object(
      'modified', extract(epoch FROM last_modified_timestamp),
      'isLongest', NOT EXISTS (
        SELECT FROM file_processing_status AS later
        WHERE later.series_id = coalesce(f.series_id, f.file_id) AND ${holds("later")} AND later.content_bytes > f.content_bytes)
    ) ORDER BY file_id) AS versions
    FROM file_processing_status AS f WHERE dataset = $1 AND ${holds("f")} AND content_hash IN (
      SELECT content_hash FROM file_processing_status AS f WHERE dataset = $1 AND ${holds("f")} AND content_records > 0
      GROUP BY 1 HAVING count(*) > 1)
    GROUP BY content_hash ORDER BY min(file_id)`,
};

const FORSAKEN = {
  name: "forsakenVersions",
  text: `
    SELECT ${VERSION_COLUMNS} FROM file_processing_status AS f
    WHERE dataset = $1 AND processing_status = 'SUPERSEDED' AND archive_key IS NOT NULL
      AND error_message LIKE '%It was loaded before, so bring it back%' AND NOT EXISTS (
        SELECT FROM file_processing_status AS other
        WHERE (other.dataset, other.s3_key) = (f.dataset, f.s3_key) AND other.file_id > f.file_id
          AND (other.archive_key = f.archive_key OR (${holds("other")} AND other.content_hash = f.content_hash)))
    ORDER BY file_id`,
};

/** Archived versions that a replay refused, and that the first stored format gave up when their name was used again. */
export function forsakenVersions(db: Queries, dataset: string): Promise<FileVersion[]> {
  return db.query(FORSAKEN, [dataset]);
}

export type Twin = Version & { modified: number; isLongest: boolean };

/** For each content that is loaded under several keys, those versions, oldest first. */
export async function loadedMoreThanOnce(db: Queries, dataset: string): Promise<Twin[][]> {
  return (await db.query<{ versions: Twin[] }>(SAME_CONTENT, [dataset])).map(({ versions }) => versions);
}

export async function outputStates(db: Queries, keys: string[]): Promise<Map<string, StoredOutput["state"]>> {
  const rows = await db.query<Pick<StoredOutput, "key" | "state">>(OUTPUT_STATES, [keys]);
  return new Map(rows.map(({ key, state }) => [key, state]));
}

/** The versions that are archived under these keys, or whose batch will try them first. Oldest first. */
export function archivedVersions(db: Queries, dataset: string, keys: string[]): Promise<FileVersion[]> {
  return db.query(ARCHIVED_VERSIONS, [dataset, keys]);
}

/** The archived files that a replay would read, a page at a time. */
export async function* neededArchives(db: Queries, dataset: string): AsyncGenerator<FileVersion[]> {
  for (
    let page: FileVersion[] = [];
    (page = await db.query(NEEDED_ARCHIVES, [dataset, page.at(-1)?.id ?? 0])).length > 0;
  ) {
    yield page;
  }
}

/** Files whose counts differ from what the ledger's outputs hold of them. */
export function miscountedFiles(db: Queries, dataset: string): Promise<Miscount[]> {
  return db.query(MISCOUNTED, [dataset]);
}
