// The commit, and the two steps of the ledger that follow it.
import type { Counts, FileResult } from "../convert/scan/protocol";
import { ChangedError } from "../errors";
import { currentGeneration, type Lease, leaseLost } from "./batches";
import { type Database, type Queries, storableText } from "./database";
import { type FileState, FOUND_IN_ARCHIVE, loadedContent } from "./files";
import { rebuiltMeanwhile } from "./schemas";
import { supersedeFiles } from "./withdrawals";

export interface FileCommit {
  result: FileResult;
  status: FileState;
  /** Where it is to be archived, if it is. */
  archiveKey?: string;
  /** The id of the earlier version that it only adds to. */
  grownFrom?: number;
}

export interface Commit {
  dataset: string;
  files: FileCommit[];
  /** The live versions of the batch's keys that the scan took into account, oldest first. */
  earlierLoads: number[];
  /** The versions that the batch's files replace. */
  replaced: number[];
}

export interface FileToArchive {
  id: number;
  key: string;
  version: string;
  size: number;
  archiveKey: string;
}

const LOCK_DATASET = {
  name: "lockDataset",
  text: "SELECT pg_advisory_xact_lock(hashtext('lakeledger commit'), hashtext($1))",
};

const MARK_COMMITTED = {
  name: "markCommitted",
  text: `
    UPDATE batches SET state = 'COMMITTED', committed_at = now()
    WHERE batch_id = $1 AND token = $2 AND state = 'CLAIMED'
    RETURNING generation = ${currentGeneration("batches.dataset")} AS "isCurrent"`,
};

export const FILE_ROW = `
  r (id bigint, status text, error text, archive text, hash text, bytes bigint, total bigint, last bigint,
     records bigint, rows bigint, dead bigint, filtered bigint, rescued bigint, findings text, spent int, grown bigint)`;

export const SET_FROM_FILE_ROW = `
  is_live = r.status = 'SUCCEEDED', error_message = r.error,
  content_hash = r.hash, content_bytes = r.bytes, content_records = r.total, last_record_bytes = r.last,
  record_count = r.records, row_count = r.rows, dead_count = r.dead, filtered_count = r.filtered,
  rescued_count = r.rescued, findings = r.findings, grown_from = r.grown, updated_at = now()`;

const RECORD_FILES = {
  name: "recordFiles",
  text: `
    WITH recorded AS (
      UPDATE file_processing_status AS f SET ${SET_FROM_FILE_ROW},
        committed_status = r.status, archive_key = coalesce(f.archive_key, r.archive), retry_count = retry_count + r.spent
      FROM json_to_recordset($2) AS ${FILE_ROW}
      WHERE f.file_id = r.id AND f.batch_id = $1 RETURNING file_size_bytes, is_live
    )
    UPDATE batches SET input_bytes = (SELECT coalesce(sum(file_size_bytes), 0) FROM recorded WHERE is_live)
    WHERE batch_id = $1`,
};

const REPLACE_ATTEMPTS = {
  name: "replaceAttempts",
  // A file that was quarantined for its bad records wrote dead letters. They go when it, or a newer version, is tried.
  // One that awaits a replay stays if the newer version has only added to it.
  text: `
    WITH claimed AS (SELECT * FROM file_processing_status WHERE batch_id = $1 AND committed_status IS NOT NULL),
    outdated AS (
      UPDATE file_processing_status AS old SET processing_status = 'SUPERSEDED', awaits_replay = false, updated_at = now()
      WHERE processing_status = 'QUARANTINED' AND dataset = $2
        AND s3_key = ANY (ARRAY(SELECT s3_key FROM claimed WHERE committed_status <> 'SUPERSEDED'))
        AND (NOT awaits_replay OR s3_key IN (SELECT s3_key FROM claimed WHERE record_count = content_records))
      RETURNING old.file_id
    )
    UPDATE output_files SET withdrawn_by = $1
    WHERE kind = 'dead_letters' AND state = 'LIVE' AND withdrawn_by IS NULL AND output_id = ANY (ARRAY(
      SELECT output_id FROM output_inputs
      WHERE file_id = ANY (ARRAY(SELECT file_id FROM claimed UNION ALL SELECT file_id FROM outdated))))`,
};

const MARK_PUBLISHED = {
  name: "markPublished",
  text: `
    WITH batch AS (
      UPDATE batches SET state = 'PUBLISHED'
      WHERE batch_id = $1 AND token = $2 AND state IN ('COMMITTED', 'PUBLISHED') RETURNING 1
    ), shown AS (
      UPDATE output_files SET state = 'LIVE' FROM batch WHERE batch_id = $1 AND state = 'STAGED'
    ), hidden AS (
      UPDATE output_files SET state = 'WITHDRAWN' FROM batch WHERE withdrawn_by = $1 AND state = 'LIVE'
    )
    SELECT FROM batch`,
};

const TO_ARCHIVE = {
  name: "filesToArchive",
  text: `
    SELECT file_id AS id, s3_key AS key, version_tag AS version, file_size_bytes AS size, archive_key AS "archiveKey"
    FROM file_processing_status
    WHERE batch_id = $1 AND processing_status = 'PROCESSING' AND archive_key IS NOT NULL
      AND NOT starts_with(version_tag, '${FOUND_IN_ARCHIVE}') ORDER BY file_id`,
};

const FINISH = {
  name: "finishBatch",
  text: `
    WITH batch AS (
      UPDATE batches SET state = 'DONE', finished_at = now()
      WHERE batch_id = $1 AND token = $2 AND state = 'PUBLISHED' RETURNING 1
    ), removed AS (
      UPDATE output_files SET state = 'REMOVED' FROM batch WHERE withdrawn_by = $1
    ), finished AS (
      UPDATE file_processing_status SET
        processing_status = committed_status, committed_status = NULL, processed_at = now(), updated_at = now(),
        archive_key = CASE WHEN $3::jsonb ? file_id::text THEN $3::jsonb ->> file_id::text ELSE archive_key END
      FROM batch WHERE batch_id = $1 AND processing_status = 'PROCESSING'
    )
    SELECT FROM batch`,
};

/** What the commit stores of a file. It is sent as JSON, and read as `FILE_ROW`. */
export interface FileRow extends Counts {
  id: number;
  status: FileState;
  error: string | null;
  archive?: string;
  hash?: string;
  bytes?: number;
  total?: number;
  last?: number;
  findings?: string;
  spent: number;
  grown?: number;
}

export function fileRow({ result, status, archiveKey, grownFrom }: FileCommit): FileRow {
  const { id, content, counts, findings } = result;
  return {
    id,
    status,
    // A message may quote text that was cut inside a surrogate pair, which Postgres refuses in JSON.
    error: storableText(result.error && Buffer.from(result.error).toString()),
    archive: archiveKey,
    hash: content?.hash,
    bytes: content?.bytes,
    total: content?.records,
    last: content?.lastRecordBytes,
    ...counts,
    findings: findings.length > 0 ? JSON.stringify(findings) : undefined,
    spent: result.outcome === "failed" ? 1 : 0,
    grown: grownFrom,
  };
}

/**
 * Commits a batch of any kind, along with what `record` writes. Before this, the batch never happened. After it, the
 * batch is only ever rolled forward. A dataset's commits take turns, so what `record` checks stays true.
 */
export function committing<T>(
  database: Database,
  lease: Lease,
  dataset: string,
  record: (db: Queries) => Promise<T>,
): Promise<T> {
  return database.transaction(async (db) => {
    await db.query(LOCK_DATASET, [dataset]);
    const [batch] = await db.query<{ isCurrent: boolean }>(MARK_COMMITTED, [lease.batchId, lease.token]);
    if (!batch) throw leaseLost(lease);
    if (!batch.isCurrent) throw rebuiltMeanwhile(dataset);
    return record(db);
  });
}

/** Within a load's commit: what became of its files. */
export async function recordLoad(db: Queries, batchId: number, commit: Commit): Promise<void> {
  // If a file grew, a rival may have loaded its shorter version since this batch looked.
  if ((await loadedContent(db, batchId)).map(({ liveId }) => liveId).join() !== commit.earlierLoads.join()) {
    throw new ChangedError("Another version of one of the batch's files was loaded meanwhile.");
  }
  if (commit.replaced.length > 0) await supersedeFiles(db, commit.replaced);
  await db.query(RECORD_FILES, [batchId, JSON.stringify(commit.files.map(fileRow))]);
  await db.query(REPLACE_ATTEMPTS, [batchId, commit.dataset]);
}

/** Shows the batch's outputs and hides those that it withdraws, in one step. Its staged objects must be gone. */
export async function markPublished(db: Queries, lease: Lease): Promise<void> {
  if ((await db.query(MARK_PUBLISHED, [lease.batchId, lease.token])).length === 0) throw leaseLost(lease);
}

export function filesToArchive(db: Queries, batchId: number): Promise<FileToArchive[]> {
  return db.query(TO_ARCHIVE, [batchId]);
}

/** `archivedElsewhere` has the files that aren't at their planned archive key: another key, or null for none. */
export async function finishBatch(
  db: Queries,
  lease: Lease,
  archivedElsewhere: Map<number, string | null>,
): Promise<void> {
  const moved = JSON.stringify(Object.fromEntries(archivedElsewhere));
  if ((await db.query(FINISH, [lease.batchId, lease.token, moved])).length === 0) throw leaseLost(lease);
}
