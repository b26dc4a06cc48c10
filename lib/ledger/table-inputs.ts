// What derived tables ask about a dataset: whether it has changed, and which of its rows are new.
import type { Queries } from "./database";
import type { Output } from "./outputs";

/** Batches publish out of order, so a mark is the whole set of their ids, as a Postgres multirange. */
export interface DatasetMarks {
  /** The published batches that changed its rows. Null until one has. */
  changes: string | null;
  /** Those that withdrew rows. */
  withdrawals: string | null;
}

const CHANGING = `
  SELECT batch_id, withdraws_rows FROM batches
  WHERE dataset = $1 AND state IN ('PUBLISHED', 'DONE') AND kind <> 'compact' AND (
    withdraws_rows OR EXISTS (SELECT FROM output_files AS o WHERE o.batch_id = batches.batch_id AND o.kind = 'parquet'))`;

const MARKS = {
  name: "datasetMarks",
  text: `
    SELECT range_agg(one)::text AS changes, (range_agg(one) FILTER (WHERE withdraws_rows))::text AS withdrawals
    FROM (${CHANGING}) AS changing, int8range(batch_id, batch_id, '[]') AS one`,
};

const ADDED = {
  name: "filesAddedBetween",
  // A replay takes a file from the batch that loaded it. The two sums then disagree.
  text: `
    WITH added AS (SELECT * FROM batches WHERE dataset = $1 AND batch_id <@ ($3::int8multirange - $2::int8multirange))
    SELECT coalesce(json_agg(file_id), '[]') AS ids,
      NOT EXISTS (SELECT FROM added WHERE withdraws_rows) AND coalesce(sum(row_count), 0) = (
        SELECT coalesce(sum(row_count), 0) FROM output_files
        WHERE kind = 'parquet' AND batch_id = ANY (ARRAY(SELECT batch_id FROM added))
      ) AS "isAll"
    FROM file_processing_status WHERE is_live AND row_count > 0 AND batch_id = ANY (ARRAY(SELECT batch_id FROM added))`,
};

const HOLDING = {
  name: "outputsHolding",
  text: `
    SELECT output_key AS key, partition_values::json AS partition, schema_version AS "schemaVersion"
    FROM output_files WHERE state = 'LIVE' AND kind = 'parquet'
      AND output_id IN (SELECT output_id FROM output_inputs JOIN unnest($1::bigint[]) AS file_id USING (file_id))`,
};

const ANY_GONE = {
  name: "anyOutputGone",
  text: "SELECT FROM output_files JOIN unnest($1::text[]) AS output_key USING (output_key) WHERE state <> 'LIVE' LIMIT 1",
};

export async function datasetMarks(db: Queries, dataset: string): Promise<DatasetMarks> {
  return (await db.query<DatasetMarks>(MARKS, [dataset]))[0]!;
}

/** The files whose rows came between two marks. Undefined if more has happened than that rows were added. */
export async function filesAddedBetween(
  db: Queries,
  dataset: string,
  from: string,
  to: string,
): Promise<number[] | undefined> {
  const [row] = await db.query<{ ids: number[]; isAll: boolean }>(ADDED, [dataset, from, to]);
  return row!.isAll ? row!.ids : undefined;
}

/** The live outputs with rows of these files. They may hold other files' rows too. */
export function outputsHolding(
  db: Queries,
  fileIds: number[],
): Promise<Pick<Output, "key" | "partition" | "schemaVersion">[]> {
  return db.query(HOLDING, [fileIds]);
}

/** Whether a compaction or a replay has withdrawn any of these outputs. */
export async function anyOutputGone(db: Queries, keys: string[]): Promise<boolean> {
  return (await db.query(ANY_GONE, [keys])).length > 0;
}
