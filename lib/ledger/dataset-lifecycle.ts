// Renaming and forgetting a dataset. Both go through every table that has a `dataset` column, so none is missed.
import { ChangedError } from "../errors";
import type { Queries } from "./database";
import { FOUND_IN_ARCHIVE } from "./files";

const TABLES = {
  name: "tablesByDataset",
  // Batches come last: by then a claim that raced with the others has either committed, or finds no file.
  text: `
    SELECT quote_ident(table_name) AS name FROM information_schema.columns
    WHERE table_schema = current_schema() AND column_name = 'dataset' ORDER BY table_name = 'batches', table_name`,
};

const OPEN = {
  name: "openBatches",
  text: "SELECT FROM batches WHERE dataset = $1 AND state NOT IN ('DONE', 'DISCARDED') AND batch_id <> $2",
};

const TOTALS = {
  name: "datasetTotals",
  text: `
    SELECT count(*) FILTER (WHERE is_live OR awaits_replay) AS files, coalesce(sum(row_count), 0)::bigint AS rows,
           coalesce(sum(dead_count), 0)::bigint AS dead, EXISTS (SELECT FROM batches WHERE dataset = $1) AS "hasBatches"
    FROM file_processing_status WHERE dataset = $1 AND processing_status <> 'SUPERSEDED'`,
};

const FORGET_ICEBERG = { name: "forgetIcebergTable", text: "DELETE FROM iceberg_tables WHERE dataset = $1" };

const NOTE_OLD_NAME = { name: "noteOldName", text: "UPDATE datasets SET renamed_from = $1 WHERE dataset = $2" };

const TAKE_ON = {
  name: "takeOnDropped",
  text: `
    WITH taken AS (
      DELETE FROM dropped_archives WHERE dropped_from = $1 AND EXISTS (
        SELECT FROM dataset_roots JOIN datasets USING (dataset_id)
        WHERE dataset = $1 AND kind = 'archive' AND starts_with(archive_key, root))
      RETURNING *
    )
    INSERT INTO file_processing_status (dataset, s3_key, version_tag, archive_key, file_size_bytes, last_modified_timestamp)
    SELECT $1, s3_key, '${FOUND_IN_ARCHIVE}' || version_tag || ':' || archive_key, archive_key, file_size_bytes, last_modified_timestamp
    FROM taken ORDER BY file_id ON CONFLICT DO NOTHING`,
};

const ANY_LEFT = {
  name: "outputsLeft",
  text: "SELECT FROM output_files WHERE dataset = $1 AND state IN ('STAGED', 'LIVE') AND withdrawn_by IS NULL LIMIT 1",
};

const FORGET_FILES = {
  name: "forgetFiles",
  text: `
    WITH archived AS (
      INSERT INTO dropped_archives
      SELECT DISTINCT ON (archive_key) archive_key, CASE WHEN processing_status <> 'SUPERSEDED' THEN $1::text END,
             file_id, s3_key, version_tag, file_size_bytes, last_modified_timestamp
      FROM file_processing_status WHERE dataset = $1 AND archive_key IS NOT NULL ORDER BY archive_key, file_id DESC
      ON CONFLICT (archive_key) DO UPDATE SET
        (dropped_from, file_id, s3_key, version_tag, file_size_bytes, last_modified_timestamp) = (excluded.dropped_from,
          excluded.file_id, excluded.s3_key, excluded.version_tag, excluded.file_size_bytes, excluded.last_modified_timestamp)
    ), fed AS (
      DELETE FROM output_inputs WHERE output_id IN (SELECT output_id FROM output_files WHERE dataset = $1)
    ), sources AS (
      DELETE FROM dataset_roots WHERE kind = 'source' AND dataset_id = (SELECT dataset_id FROM datasets WHERE dataset = $1)
    )
    DELETE FROM manifest_files WHERE manifest_id IN (SELECT manifest_id FROM manifests WHERE dataset = $1)`,
};

const FORGET_OUTPUTS = {
  name: "forgetOutputs",
  text: "DELETE FROM output_files WHERE dataset = $1 AND batch_id <= $2 AND state = 'REMOVED'",
};

const FORGET_BATCHES = {
  name: "forgetBatches",
  text: `
    WITH changes AS (DELETE FROM dataset_changes WHERE dataset = $1 AND NOT EXISTS (SELECT FROM datasets WHERE dataset = $1))
    DELETE FROM batches WHERE dataset = $1 AND batch_id <= $2 AND state IN ('DONE', 'DISCARDED')`,
};

export interface DatasetTotals {
  files: number;
  rows: number;
  dead: number;
  hasBatches: boolean;
}

async function tableNames(db: Queries): Promise<string[]> {
  return (await db.query<{ name: string }>(TABLES)).map(({ name }) => name);
}

export async function hasOpenBatches(db: Queries, dataset: string, besides = 0): Promise<boolean> {
  return (await db.query(OPEN, [dataset, besides])).length > 0;
}

export async function datasetTotals(db: Queries, dataset: string): Promise<DatasetTotals> {
  return (await db.query<DatasetTotals>(TOTALS, [dataset]))[0]!;
}

function cameBetween(): ChangedError {
  return new ChangedError("Another batch has begun meanwhile.");
}

/**
 * Within a transaction: forgets a dataset, but for its batches, outputs and Iceberg table, which the batch `besides` still needs to
 * remove the files. Throws `ChangedError` if another batch is open, or an output is not withdrawn.
 */
export async function forgetDataset(db: Queries, dataset: string, besides = 0): Promise<void> {
  await db.query(FORGET_FILES, [dataset]);
  for (const table of await tableNames(db)) {
    if (table === "batches" || table === "output_files" || table === "iceberg_tables") continue;
    await db.query({ name: "forgetRows", text: `DELETE FROM ${table} WHERE dataset = $1` }, [dataset]);
  }
  if ((await hasOpenBatches(db, dataset, besides)) || (await db.query(ANY_LEFT, [dataset])).length > 0)
    throw cameBetween();
}

/** Forgets a dataset's finished batches up to one, and the outputs that they have removed. */
export async function forgetHistory(db: Queries, dataset: string, lastBatchId: number): Promise<void> {
  await db.query(FORGET_OUTPUTS, [dataset, lastBatchId]);
  await db.query(FORGET_BATCHES, [dataset, lastBatchId]);
}

/**
 * Within a transaction. If the new name has been at work on the same source, and was dropped to make way, the files that
 * it archived wait for the next run. Throws `ChangedError` if a batch is open.
 */
export async function renameRows(db: Queries, from: string, to: string): Promise<void> {
  await db.query(FORGET_ICEBERG, [to]);
  for (const table of await tableNames(db)) {
    await db.query({ name: "renameRows", text: `UPDATE ${table} SET dataset = $2 WHERE dataset = $1` }, [from, to]);
  }
  await db.query(NOTE_OLD_NAME, [from, to]);
  await db.query(TAKE_ON, [to]);
  if (await hasOpenBatches(db, to)) throw cameBetween();
}
