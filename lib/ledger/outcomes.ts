// What a commit records of its files.
import type { Counts, ShareResult } from "../convert/scan/protocol";
import { type Queries, storableText } from "./database";
import type { FileState } from "./file-states";

/** What reading a version gave. It is sent as JSON, and read as `OUTCOME`. */
export interface Outcome extends Counts {
  id: number;
  status: FileState;
  error: string | null;
  /** The records of its series that end within its bytes. */
  total?: number;
  findings?: string;
}

/** What a load adds about a file that it has claimed. The fields are those of `Version`, or the columns' own. */
export interface LoadOutcome extends Outcome {
  /** Attempts that it has used up. */
  spent: number;
  hash?: string;
  bytes?: number;
  series?: number;
  grown?: number;
  held_from?: number;
  is_twin?: boolean;
  /** In base64. */
  line_marks?: string;
  /** Where it is to be archived, if it is. */
  archive?: string;
  watch_seconds?: number;
}

const OUTCOME_COLUMNS = `
  id bigint, status text, error text, total bigint, findings text,
  records bigint, rows bigint, dead bigint, filtered bigint, rescued bigint`;

export const OUTCOME = `r (${OUTCOME_COLUMNS})`;

const SET_COUNTS = `
  is_live = r.status = 'SUCCEEDED', error_message = r.error, content_records = coalesce(r.total, f.content_records),
  record_count = r.records, row_count = r.rows, dead_count = r.dead, filtered_count = r.filtered,
  rescued_count = r.rescued, findings = r.findings, updated_at = now()`;

/** For a version that the batch `$1` has read again. */
export const SET_READ_AGAIN = `
  ${SET_COUNTS}, processing_status = r.status, awaits_replay = r.status = 'QUARANTINED',
  is_twin = f.is_twin AND r.status = 'SKIPPED', batch_id = $1, processed_at = now(),
  glue_job_run_id = (SELECT run_id FROM batches WHERE batch_id = $1)`;

/** How many series under one key keep their line marks, and are compared with an upload that may be their start. */
export const RECENT_SERIES = 4;

const RECORD_FILES = {
  name: "recordFiles",
  text: `
    WITH recorded AS (
      UPDATE file_processing_status AS f SET ${SET_COUNTS},
        committed_status = r.status, retry_count = retry_count + r.spent, content_hash = r.hash, content_bytes = r.bytes,
        series_id = r.series, grown_from = r.grown, held_from = coalesce(r.held_from, 0),
        is_twin = coalesce(r.is_twin, false), line_marks = decode(r.line_marks, 'base64'),
        watch_until = now() + make_interval(secs => r.watch_seconds),
        archive_key = coalesce(f.archive_key, r.archive),
        archive_version = CASE WHEN f.archive_key IS NULL AND r.archive IS NOT NULL THEN (
          SELECT count(DISTINCT archive_key) + 1 FROM file_processing_status AS earlier
          WHERE (earlier.dataset, earlier.s3_key) = (f.dataset, f.s3_key) AND earlier.archive_key IS NOT NULL
            AND starts_with(earlier.archive_key, substring(r.archive FROM '^.*/'))) END
      FROM json_to_recordset($2) AS r (
        ${OUTCOME_COLUMNS}, spent int, hash text, bytes bigint, series bigint, grown bigint, held_from bigint,
        is_twin boolean, line_marks text, archive text, watch_seconds int)
      WHERE f.file_id = r.id AND f.batch_id = $1 RETURNING file_size_bytes, is_live
    )
    UPDATE batches SET input_bytes = (SELECT coalesce(sum(file_size_bytes), 0) FROM recorded WHERE is_live)
    WHERE batch_id = $1`,
};

const RECORD_RELOADED = {
  name: "recordReloaded",
  text: `UPDATE file_processing_status AS f SET ${SET_READ_AGAIN} FROM json_to_recordset($2) AS ${OUTCOME} WHERE f.file_id = r.id`,
};

const REPLACE_ATTEMPTS = {
  name: "replaceAttempts",
  // A file that was quarantined for its bad records wrote dead letters. They go when it is tried again, or a version
  // that has taken its place in the source is. One that lies in the archive has lost its place to none.
  text: `
    WITH claimed AS (SELECT * FROM file_processing_status WHERE batch_id = $1 AND committed_status IS NOT NULL),
    outdated AS (
      UPDATE file_processing_status AS old SET processing_status = 'SUPERSEDED', updated_at = now()
      WHERE processing_status = 'QUARANTINED' AND NOT awaits_replay AND dataset = $2 AND s3_key = ANY (ARRAY(SELECT s3_key FROM claimed))
        AND (s3_key, coalesce(archive_key, '')) IN (
          SELECT s3_key, CASE WHEN archive_version IS NULL THEN coalesce(archive_key, '') ELSE '' END FROM claimed
          WHERE committed_status NOT IN ('SUPERSEDED', 'PENDING'))
      RETURNING old.file_id
    )
    UPDATE output_files SET withdrawn_by = $1
    WHERE kind = 'dead_letters' AND state = 'LIVE' AND withdrawn_by IS NULL AND output_id = ANY (ARRAY(
      SELECT output_id FROM output_inputs
      WHERE file_id = ANY (ARRAY(SELECT file_id FROM claimed UNION ALL SELECT file_id FROM outdated))))`,
};

const FORGET_MARKS = {
  name: "forgetLineMarks",
  text: `
    UPDATE file_processing_status SET line_marks = NULL WHERE line_marks IS NOT NULL AND file_id = ANY (ARRAY(
      SELECT unnest(grown_from || ARRAY(
        SELECT file_id FROM file_processing_status AS old
        WHERE (old.dataset, old.s3_key) = (f.dataset, f.s3_key) AND old.line_marks IS NOT NULL
          AND old.file_id IS DISTINCT FROM f.grown_from
        ORDER BY file_id DESC OFFSET ${RECENT_SERIES}))
      FROM file_processing_status AS f WHERE batch_id = $1 AND line_marks IS NOT NULL))`,
};

export function outcomeOf(
  { id, counts, findings }: ShareResult,
  status: FileState,
  total?: number,
  error?: string,
): Outcome {
  return {
    id,
    status,
    // A message may quote text that was cut inside a surrogate pair, which Postgres refuses in JSON.
    error: storableText(error && Buffer.from(error).toString()),
    total,
    ...counts,
    findings: findings.length > 0 ? JSON.stringify(findings) : undefined,
  };
}

/** Within a load's commit: what became of its files, and of earlier versions that it has read again with them. */
export async function recordLoad(
  db: Queries,
  batchId: number,
  dataset: string,
  { files, reloaded }: { files: LoadOutcome[]; reloaded: Outcome[] },
): Promise<void> {
  await db.query(RECORD_FILES, [batchId, JSON.stringify(files)]);
  if (reloaded.length > 0) await db.query(RECORD_RELOADED, [batchId, JSON.stringify(reloaded)]);
  await db.query(REPLACE_ATTEMPTS, [batchId, dataset]);
  if (files.some((file) => file.line_marks)) await db.query(FORGET_MARKS, [batchId]);
}
