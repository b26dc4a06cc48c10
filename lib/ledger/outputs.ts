import type { PartitionValues } from "../schema/partitions";
import type { Queries } from "./database";

export interface Output {
  kind: "parquet" | "dead_letters";
  stagedKey: string;
  key: string;
  partition: PartitionValues;
  schemaVersion: number | null;
  rows: number;
  bytes: number;
}

export interface NewOutput extends Output {
  rowsByFile: Map<number, number>;
  /** JSON, for a file of an Iceberg table. */
  metrics?: string;
}

export interface StoredOutput extends Output {
  id: number;
  batchId: number;
  state: "PREPARED" | "STAGED" | "LIVE" | "WITHDRAWN" | "REMOVED";
}

export const OUTPUT_COLUMNS = `
  output_id AS id, batch_id AS "batchId", state, kind, staged_key AS "stagedKey", output_key AS key,
  partition_values::json AS partition, schema_version AS "schemaVersion", row_count AS rows, size_bytes AS bytes`;

const ADD = {
  name: "addOutputs",
  text: `
    WITH added AS (
      INSERT INTO output_files
        (batch_id, dataset, part, state, kind, staged_key, output_key, partition_values, schema_version, row_count, size_bytes, metrics)
      SELECT $1, $2, $13::int, CASE WHEN $13 IS NULL THEN 'STAGED' ELSE 'PREPARED' END, *
      FROM unnest($3::text[], $4::text[], $5::text[], $6::text[], $7::int[], $8::bigint[], $9::bigint[], $14::text[])
      RETURNING output_id, output_key
    )
    INSERT INTO output_inputs (output_id, file_id, row_count)
    SELECT output_id, file_id, row_count
    FROM unnest($10::int[], $11::bigint[], $12::bigint[]) AS fed (position, file_id, row_count)
    JOIN unnest($5::text[]) WITH ORDINALITY AS keys (output_key, position) USING (position)
    JOIN added USING (output_key)`,
};

const OF_BATCH = { name: "batchOutputs", text: `SELECT ${OUTPUT_COLUMNS} FROM output_files WHERE batch_id = $1` };

const WITHDRAWN = {
  name: "withdrawnOutputs",
  text: `SELECT ${OUTPUT_COLUMNS} FROM output_files WHERE withdrawn_by = $1 AND state = 'WITHDRAWN'`,
};

const LIVE = {
  name: "liveOutputs",
  text: `SELECT ${OUTPUT_COLUMNS} FROM output_files WHERE dataset = $1 AND kind = $2 AND state = 'LIVE' ORDER BY output_id`,
};

const INPUTS = {
  name: "outputInputs",
  text: `SELECT output_id AS id, file_id AS "fileId", row_count AS rows FROM output_inputs WHERE output_id = ANY ($1)`,
};

/** With `part`, they are a replay's, and wait for its commit. */
export async function addOutputs(
  db: Queries,
  batchId: number,
  dataset: string,
  outputs: NewOutput[],
  part?: number,
): Promise<void> {
  const fed = outputs.flatMap(({ rowsByFile }, index) => [...rowsByFile].map(([id, rows]) => [index + 1, id, rows]));
  await db.query(ADD, [
    batchId,
    dataset,
    outputs.map(({ kind }) => kind),
    outputs.map(({ stagedKey }) => stagedKey),
    outputs.map(({ key }) => key),
    outputs.map(({ partition }) => JSON.stringify(partition)),
    outputs.map(({ schemaVersion }) => schemaVersion),
    outputs.map(({ rows }) => rows),
    outputs.map(({ bytes }) => bytes),
    ...[0, 1, 2].map((column) => fed.map((row) => row[column])),
    part,
    outputs.map(({ metrics }) => metrics),
  ]);
}

export function batchOutputs(db: Queries, batchId: number): Promise<StoredOutput[]> {
  return db.query(OF_BATCH, [batchId]);
}

/** What a published batch has taken out of the table, and that is still in the store. */
export function withdrawnOutputs(db: Queries, batchId: number): Promise<StoredOutput[]> {
  return db.query(WITHDRAWN, [batchId]);
}

/** The files that make up a dataset now. A batch shows here all at once, when it is published. */
export function liveOutputs(db: Queries, dataset: string, kind: Output["kind"]): Promise<StoredOutput[]> {
  return db.query(LIVE, [dataset, kind]);
}

/** How many rows each input file gave each of the outputs. */
export function outputInputs(
  db: Queries,
  outputIds: number[],
): Promise<{ id: number; fileId: number; rows: number }[]> {
  return db.query(INPUTS, [outputIds]);
}
