// The commit, and the two steps of the ledger that follow it.
import type { Dataset } from "../config/dataset";
import type { Archived } from "./archive";
import { currentGeneration, type Lease, leaseLost } from "./batches";
import type { Database, Queries } from "./database";
import { checkUnchanged, lockDataset, switchFormat } from "./datasets";
import { rebuiltMeanwhile } from "./schemas";

const MARK_COMMITTED = {
  name: "markCommitted",
  text: `
    UPDATE batches SET state = 'COMMITTED', committed_at = now()
    WHERE batch_id = $1 AND token = $2 AND state = 'CLAIMED'
    RETURNING generation = ${currentGeneration("batches.dataset")} AS "isCurrent", kind = 'load' AS "isLoad", rebuilds`,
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
        archive_key = CASE WHEN $3::jsonb ? file_id::text THEN $3::jsonb -> file_id::text ->> 'key' ELSE archive_key END,
        archive_due = $3::jsonb -> file_id::text ->> 'due', archive_version = NULL
      FROM batch WHERE batch_id = $1 AND processing_status = 'PROCESSING'
    )
    SELECT FROM batch`,
};

/**
 * Commits a batch of any kind, along with what `record` writes. Before this, the batch never happened. After it, the
 * batch is only ever rolled forward. A dataset's commits take turns, so what `record` checks stays true.
 */
export function committing<T>(
  database: Database,
  lease: Lease,
  dataset: Dataset,
  record: (db: Queries) => Promise<T>,
): Promise<T> {
  return database.transaction(async (db) => {
    await lockDataset(db, dataset.name);
    const [batch] = await db.query<{ isCurrent: boolean; isLoad: boolean; rebuilds: boolean }>(MARK_COMMITTED, [
      lease.batchId,
      lease.token,
    ]);
    if (!batch) throw leaseLost(lease);
    if (!batch.isCurrent) throw rebuiltMeanwhile(dataset.name);
    await checkUnchanged(db, dataset, batch);
    if (batch.rebuilds) await switchFormat(db, dataset);
    return record(db);
  });
}

/** Shows the batch's outputs and hides those that it withdraws, in one step. Its staged objects must be gone. */
export async function markPublished(db: Queries, lease: Lease): Promise<void> {
  if ((await db.query(MARK_PUBLISHED, [lease.batchId, lease.token])).length === 0) throw leaseLost(lease);
}

/** `elsewhere` has the files that aren't at their planned archive key. */
export async function finishBatch(db: Queries, lease: Lease, elsewhere: Map<number, Archived>): Promise<void> {
  const moved = JSON.stringify(Object.fromEntries(elsewhere));
  if ((await db.query(FINISH, [lease.batchId, lease.token, moved])).length === 0) throw leaseLost(lease);
}
