// What derived tables ask about a dataset: whether it has changed, and which of its rows are new.
import type { Queries } from "./database";
import type { Output } from "./outputs";

/** A trigger keeps them as batches are published. */
export interface DatasetMarks {
  /** Such as `3-7`: the change since which rows have only been added, and the latest. Null until there is one. */
  changes: string | null;
  /** Changes whenever rows are withdrawn. */
  withdrawals: string | null;
}

const MARKS = {
  name: "datasetMarks",
  text: "SELECT added_since || '-' || latest AS changes, withdrawals FROM dataset_changes WHERE dataset = $1",
};

const ADDED = {
  name: "filesAddedBetween",
  // A replay takes a file from the batch that loaded it. The two sums then disagree.
  text: `
    WITH added AS (SELECT batch_id FROM batches WHERE dataset = $1 AND change_number > $2 AND change_number <= $3)
    SELECT coalesce(json_agg(file_id), '[]') AS ids,
      coalesce(sum(row_count), 0) = (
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
  return (await db.query<DatasetMarks>(MARKS, [dataset]))[0] ?? { changes: null, withdrawals: null };
}

/** The files whose rows came between two marks. Undefined if more has happened than that rows were added. */
export async function filesAddedBetween(
  db: Queries,
  dataset: string,
  from: string,
  to: string,
): Promise<number[] | undefined> {
  const [[since, first], [stillSince, last]] = [from.split("-"), to.split("-")];
  if (since !== stillSince) return undefined;
  const [row] = await db.query<{ ids: number[]; isAll: boolean }>(ADDED, [dataset, first, last]);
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
