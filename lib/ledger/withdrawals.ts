// Taking outputs out of a dataset. Nothing is locked while their successors are written: the commit checks instead.
import { ChangedError } from "../errors";
import type { Queries } from "./database";
import { OUTPUT_COLUMNS, type StoredOutput } from "./outputs";

/** The files whose rows are to go: these, or all that a replay has converted. */
export type Leaving = { fileIds: number[]; replayId?: undefined } | { replayId: number; fileIds?: undefined };

export interface Withdrawal {
  outputIds: number[];
  /** The files whose rows leave the dataset with them. Absent if all their rows are staged anew. */
  leaving?: Leaving;
}

export interface Holder extends StoredOutput {
  /** Another batch has committed to withdrawing it. */
  isTaken: boolean;
  /** The files that leave it. Null if no row stays. */
  leavingIds: number[] | null;
}

const FED = `
  SELECT * FROM output_inputs WHERE file_id = ANY (coalesce($1::bigint[], ARRAY(
    SELECT file_id FROM replayed_files WHERE batch_id = $2 AND outcome IS NOT NULL)))`;

const HOLDERS = {
  name: "outputsHolding",
  text: `
    SELECT ${OUTPUT_COLUMNS}, withdrawn_by IS NOT NULL AS "isTaken",
           CASE WHEN leaving_rows < row_count THEN to_json(ids) END AS "leavingIds"
    FROM (SELECT output_id, sum(row_count) AS leaving_rows, array_agg(file_id) AS ids FROM (${FED}) AS fed GROUP BY 1) AS fed
    JOIN output_files USING (output_id) WHERE state IN ('STAGED', 'LIVE') ORDER BY output_id`,
};

const STILL_HELD = {
  name: "rowsStillHeld",
  text: `
    SELECT FROM output_files
    WHERE output_id = ANY (ARRAY(SELECT DISTINCT output_id FROM (${FED}) AS fed))
      AND state IN ('STAGED', 'LIVE') AND withdrawn_by IS NULL`,
};

const WITHDRAW = {
  name: "withdrawOutputs",
  text: `
    UPDATE output_files SET withdrawn_by = $1
    WHERE output_id = ANY ($2) AND state = 'LIVE' AND withdrawn_by IS NULL RETURNING 1`,
};

const MARK = { name: "markWithdrawing", text: "UPDATE batches SET withdraws_rows = true WHERE batch_id = $1" };

const ARE_LOADING = {
  name: "areLoading",
  text: "SELECT FROM file_processing_status WHERE file_id = ANY ($1) AND processing_status = 'PROCESSING'",
};

export function rivalWasFirst(): ChangedError {
  return new ChangedError("Another batch has changed the same files meanwhile.");
}

/** The committed outputs that hold rows or dead letters of the files. */
export function outputsHolding(db: Queries, { fileIds, replayId }: Leaving): Promise<Holder[]> {
  return db.query(HOLDERS, [fileIds, replayId]);
}

export async function areLoading(db: Queries, fileIds: number[]): Promise<boolean> {
  return (await db.query(ARE_LOADING, [fileIds])).length > 0;
}

/**
 * Within a commit, before its own outputs are added. Throws `ChangedError` if another batch has taken any of the outputs,
 * or has moved rows that are to leave into another.
 */
export async function withdraw(db: Queries, batchId: number, { outputIds, leaving }: Withdrawal): Promise<void> {
  if ((await db.query(WITHDRAW, [batchId, outputIds])).length !== outputIds.length) throw rivalWasFirst();
  if (!leaving) return;
  if ((await db.query(STILL_HELD, [leaving.fileIds, leaving.replayId])).length > 0) throw rivalWasFirst();
  await db.query(MARK, [batchId]);
}
