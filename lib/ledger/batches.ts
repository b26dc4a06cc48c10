// Leases: claiming a batch, keeping it, giving it back, and taking it from a worker that is gone.
import { LeaseLostError } from "../errors";
import { type Database, type Queries, storableText } from "./database";
import { inManifest } from "./manifests";

export const MAX_ATTEMPTS = 3;
/** A batch that fails is tried again in pieces this many times smaller. */
const SHRINK = 4;
/** How long the work of a replay that was cut off is kept for the next one. */
export const REPLAY_KEPT_DAYS = 7;

export interface Lease {
  batchId: number;
  token: string;
}

export interface Owner {
  runId: string;
  leaseSeconds: number;
}

export interface ClaimedFile {
  id: number;
  key: string;
  version: string;
  size: number;
  /** Milliseconds since 1970. */
  modified: number;
  /** Where links lead, or else its key. */
  realKey: string;
  retries: number;
  /** Where to read a file that is in the archive already. */
  archivedAt: string | null;
}

export interface Claim extends Lease {
  files: ClaimedFile[];
  /** It holds a file that was in a failed batch. */
  isRetry: boolean;
}

export interface OrphanBatch extends Lease {
  state: "CLAIMED" | "COMMITTED" | "PUBLISHED" | "ABANDONED";
  /** The server has restarted since the owner was last heard of. */
  metRestart: boolean;
}

/** A file that an abandoned batch has left `FAILED` or `QUARANTINED`. */
export interface BlamedFile {
  key: string;
  isQuarantined: boolean;
  message: string;
}

/** SQL for the generation of the newest schema of the dataset that an expression names. */
export function currentGeneration(dataset: string): string {
  return `coalesce((SELECT generation FROM schema_versions AS s WHERE s.dataset = ${dataset} ORDER BY version DESC LIMIT 1), 0)`;
}

/** A condition on `batches`: its lease has run out, or its owner's connection has gone. */
export const UNATTENDED = "(lease_expires_at <= now() OR pg_try_advisory_xact_lock_shared(session_key))";

/**
 * A limit that the planner can't see, so that it follows an index in order and stops. Given a number, it would sort
 * every match whenever its statistics predate a large listing and promise only a few.
 */
export function unforeseen(limit: string | number): string {
  return `(SELECT ${limit}::bigint)`;
}

const WAITING = `dataset = $1 AND processing_status IN ('PENDING', 'FAILED') AND ${inManifest("$8")}`;
const OLDEST_FIRST = "ORDER BY last_modified_timestamp, file_id";
const FITTING = (from: string): string => `
  SELECT * FROM (
    SELECT *, row_number() OVER w AS position, sum(file_size_bytes) OVER w AS bytes, min(batch_limit) OVER w AS room
    FROM ${from} WINDOW w AS (${OLDEST_FIRST} ROWS UNBOUNDED PRECEDING)
  ) AS running
  WHERE (position = 1 OR (bytes <= $3 AND position <= coalesce(room, position))) AND ($4 OR room IS NULL)`;
const CANDIDATES = `
  SELECT file_id, file_size_bytes, last_modified_timestamp, batch_limit
  FROM file_processing_status WHERE ${WAITING}`;

const CLAIM = {
  name: "claimBatch",
  // The batch's size is first estimated without locks. Locking `batch.files` rows only to take a few of them
  // would hide the rest from rivals, who would find no work and stop. The second scan starts where the first
  // found something, past the index entries of finished files that no vacuum has removed yet.
  text: `
    WITH head AS (${CANDIDATES} ${OLDEST_FIRST} LIMIT ${unforeseen("$2")}),
    locked AS (
      ${CANDIDATES} AND last_modified_timestamp >= (SELECT min(last_modified_timestamp) FROM head)
      ${OLDEST_FIRST} LIMIT (SELECT count(*) FROM (${FITTING("head")}) AS fitting) FOR UPDATE SKIP LOCKED
    ),
    picked AS (${FITTING("locked")}),
    batch AS (
      INSERT INTO batches (dataset, session_key, run_id, lease_expires_at, file_count, generation)
      SELECT $1, $5, $6, now() + make_interval(secs => $7), count(*), coalesce($9, ${currentGeneration("$1")})
      FROM picked HAVING count(*) > 0
      RETURNING batch_id, token
    )
    UPDATE file_processing_status AS f
    SET processing_status = 'PROCESSING', batch_id = batch.batch_id, glue_job_run_id = $6, updated_at = now()
    FROM batch WHERE f.file_id = ANY (ARRAY(SELECT file_id FROM picked))
    RETURNING batch.batch_id AS "batchId", batch.token, f.file_id AS id, f.s3_key AS key, f.version_tag AS version,
              f.file_size_bytes AS size, f.retry_count AS retries, f.archive_key AS "archivedAt",
              extract(epoch FROM f.last_modified_timestamp)::float8 * 1000 AS modified,
              coalesce(f.real_key, f.s3_key) AS "realKey", f.batch_limit IS NOT NULL AS "isRetry"`,
};

const OPEN = {
  name: "openBatch",
  text: `
    INSERT INTO batches (dataset, kind, session_key, run_id, lease_expires_at, file_count, generation, replay_key, rebuilds)
    VALUES ($1, $2, $3, $4, now() + make_interval(secs => $5), 0, ${currentGeneration("$1")}, $6, $7)
    ON CONFLICT DO NOTHING RETURNING batch_id AS "batchId", token`,
};

const HELD = `batch_id = $1 AND token = $2 AND state IN ('CLAIMED', 'COMMITTED', 'PUBLISHED')`;

const RENEW = {
  name: "renewLease",
  text: `
    UPDATE batches SET heartbeat_at = now(), lease_expires_at = now() + make_interval(secs => $3), session_key = $4
    WHERE ${HELD} RETURNING 1`,
};

const ABANDON = {
  name: "abandonBatch",
  text: `
    WITH batch AS (
      UPDATE batches SET state = 'ABANDONED', blamed_on_files = $3, error_message = $4, finished_at = now()
      WHERE batch_id = $1 AND token = $2 AND state = 'CLAIMED'
      RETURNING file_count, ($3 AND file_count = 1)::int AS spent
    )
    UPDATE file_processing_status AS f SET
      retry_count = retry_count + spent,
      processing_status = CASE
        WHEN spent = 1 AND retry_count + 1 >= ${MAX_ATTEMPTS} THEN 'QUARANTINED'
        WHEN $3 OR batch_limit IS NOT NULL THEN 'FAILED'
        ELSE 'PENDING' END,
      batch_limit = CASE WHEN $3 THEN ceil(file_count / ${SHRINK}.0) ELSE batch_limit END,
      error_message = CASE WHEN $3 THEN $4 ELSE f.error_message END,
      updated_at = now()
    FROM batch WHERE f.batch_id = $1 AND processing_status = 'PROCESSING'
    RETURNING s3_key AS key, processing_status = 'QUARANTINED' AS "isQuarantined", f.error_message AS message`,
};

const EXCUSE = {
  name: "excuseFiles",
  text: `
    WITH batch AS (
      UPDATE batches SET blamed_on_files = false WHERE batch_id = $1 AND token = $2 AND blamed_on_files RETURNING file_count
    )
    UPDATE file_processing_status
    SET retry_count = greatest(retry_count - (file_count = 1)::int, 0), processing_status = 'FAILED', updated_at = now()
    FROM batch WHERE batch_id = $1 AND processing_status IN ('FAILED', 'QUARANTINED')`,
};

const ORPHANS = {
  name: "orphanBatches",
  text: `
    SELECT batch_id AS "batchId", token, state, heartbeat_at < pg_postmaster_start_time() AS "metRestart"
    FROM batches
    WHERE dataset = $1 AND state NOT IN ('DONE', 'DISCARDED')
      AND (state = 'ABANDONED' OR ${UNATTENDED})
      AND NOT (kind = 'replay' AND state = 'CLAIMED' AND file_count > 0
               AND heartbeat_at > now() - interval '${REPLAY_KEPT_DAYS} days')
    ORDER BY batch_id FOR UPDATE SKIP LOCKED`,
};

const TAKE_OVER = {
  name: "takeOverBatch",
  text: `
    UPDATE batches
    SET token = gen_random_uuid(), session_key = $4, heartbeat_at = now(), lease_expires_at = now() + make_interval(secs => $3)
    WHERE batch_id = $1 AND token = $2 AND (state IN ('COMMITTED', 'PUBLISHED') OR (state = 'CLAIMED' AND kind = 'replay'))
    RETURNING batch_id AS "batchId", token`,
};

const STATE = { name: "batchState", text: "SELECT state FROM batches WHERE batch_id = $1" };

const DISCARD = {
  name: "discardBatch",
  text: `
    WITH batch AS (UPDATE batches SET state = 'DISCARDED' WHERE batch_id = $1 AND state = 'ABANDONED' RETURNING 1),
    files AS (DELETE FROM replayed_files USING batch WHERE batch_id = $1),
    schemas AS (DELETE FROM replay_schemas USING batch WHERE batch_id = $1),
    outputs AS (DELETE FROM output_files USING batch WHERE batch_id = $1 AND state = 'PREPARED' RETURNING output_id)
    DELETE FROM output_inputs WHERE output_id = ANY (ARRAY(SELECT output_id FROM outputs))`,
};

const CLOSED = {
  name: "closedBatches",
  text: "SELECT batch_id AS id FROM batches WHERE batch_id = ANY ($1) AND state IN ('DONE', 'DISCARDED')",
};

const UNFINISHED = {
  name: "unfinishedBatches",
  text: `
    SELECT batch_id AS "batchId", rebuilds, ${UNATTENDED} AS "isUnattended"
    FROM batches WHERE dataset = $1 AND state IN ('COMMITTED', 'PUBLISHED') ORDER BY batch_id`,
};

export function leaseLost({ batchId }: Lease): LeaseLostError {
  return new LeaseLostError(`Batch ${batchId} has passed to another worker.`);
}

export interface ClaimRequest {
  dataset: string;
  maxFiles: number;
  maxBytes: number;
  takesRetries: boolean;
  /** Only that manifest's files. */
  manifestId?: number;
  /** The generation of the schema that the worker's config was checked against. By default, the current one. */
  generation?: number;
}

/** Claims the oldest waiting files. A file larger than `maxBytes` goes alone. */
export async function claimBatch(db: Database, owner: Owner, request: ClaimRequest): Promise<Claim | undefined> {
  const { dataset, maxFiles, maxBytes, takesRetries, manifestId, generation } = request;
  const values = [
    dataset,
    maxFiles,
    maxBytes,
    takesRetries,
    await db.sessionKey(),
    owner.runId,
    owner.leaseSeconds,
    manifestId,
    generation,
  ];
  const rows = await db.query<Lease & ClaimedFile & { isRetry: boolean }>(CLAIM, values);
  const [first] = rows;
  const files = rows.map(({ id, key, version, size, modified, realKey, retries, archivedAt }) => ({
    id,
    key,
    version,
    size,
    modified,
    realKey,
    retries,
    archivedAt,
  }));
  return first && { batchId: first.batchId, token: first.token, files, isRetry: rows.some((row) => row.isRetry) };
}

/** Opens a batch that claims no files. Undefined if it is a replay, and the dataset has one open. */
export async function openBatch(
  db: Database,
  owner: Owner,
  dataset: string,
  kind: "replay" | "compact" | "withdraw",
  replay?: { key: string; rebuilds: boolean },
): Promise<Lease | undefined> {
  const holder = [await db.sessionKey(), owner.runId, owner.leaseSeconds];
  const values = [dataset, kind, ...holder, replay?.key, replay?.rebuilds ?? false];
  return (await db.query<Lease>(OPEN, values))[0];
}

/** Returns false if the batch is no longer this worker's. Zero seconds lets another worker take it at once. */
export async function renewLease(db: Database, lease: Lease, seconds: number): Promise<boolean> {
  return (await db.query(RENEW, [lease.batchId, lease.token, seconds, await db.sessionKey()])).length > 0;
}

/**
 * Gives back the files of a batch that isn't committed. If they are to blame they come back in smaller batches,
 * and one that was alone spends an attempt.
 */
export async function abandonBatch(
  db: Queries,
  lease: Lease,
  cause: string,
  blameFiles: boolean,
): Promise<BlamedFile[]> {
  const files = await db.query<BlamedFile>(ABANDON, [lease.batchId, lease.token, blameFiles, storableText(cause)]);
  // A rival that found this worker's connection gone has taken it for a crash.
  if (!blameFiles && files.length === 0) await db.query(EXCUSE, [lease.batchId, lease.token]);
  return blameFiles ? files : [];
}

/** Unfinished batches whose owner is gone or whose lease has run out, and abandoned ones not yet cleaned up. */
export function orphanBatches(db: Queries, dataset: string): Promise<OrphanBatch[]> {
  return db.query(ORPHANS, [dataset]);
}

/** Takes a committed batch, or a replay that was cut off, under a new token. Undefined if a rival was quicker. */
export async function takeOverBatch(db: Database, owner: Owner, orphan: Lease): Promise<Lease | undefined> {
  return (
    await db.query<Lease>(TAKE_OVER, [orphan.batchId, orphan.token, owner.leaseSeconds, await db.sessionKey()])
  )[0];
}

export async function isAbandoned(db: Queries, batchId: number): Promise<boolean> {
  const [row] = await db.query<{ state: string }>(STATE, [batchId]);
  return row?.state === "ABANDONED" || row?.state === "DISCARDED";
}

export async function discardBatch(db: Queries, batchId: number): Promise<void> {
  await db.query(DISCARD, [batchId]);
}

/** Those of the batches that have no more use for their staging. */
export async function closedBatches(db: Queries, batchIds: number[]): Promise<number[]> {
  return (await db.query<{ id: number }>(CLOSED, [batchIds])).map(({ id }) => id);
}

/** The batches that are committed, and not yet rolled forward to the end. */
export function unfinishedBatches(
  db: Queries,
  dataset: string,
): Promise<{ batchId: number; rebuilds: boolean; isUnattended: boolean }[]> {
  return db.query(UNFINISHED, [dataset]);
}
