// Ledgers far larger than any input that the benchmark could load.
import { connectDatabase, type Database } from "../lib/ledger/database";
import { useEmbeddedPostgres } from "../lib/ledger/embedded/server";
import { migrate } from "../lib/ledger/migrate";

export interface BenchLedger {
  database: Database;
  /** Another worker's connections. They are closed with the ledger. */
  connect: () => Database;
  sql: <Row>(text: string) => Promise<Row[]>;
}

/** Runs `work` on the embedded ledger of a state folder, whose statistics change only when asked to. */
export async function withLedger<T>(stateFolder: string, work: (ledger: BenchLedger) => Promise<T>): Promise<T> {
  const postgres = await useEmbeddedPostgres(stateFolder);
  const opened: Database[] = [];
  const connect = (): Database =>
    opened[opened.push(connectDatabase(postgres.config, { runsApart: false, patienceMs: 0 })) - 1]!;
  const database = connect();
  const sql = <Row>(text: string): Promise<Row[]> => database.query<Row>({ name: "bench", text });
  try {
    await migrate(database);
    await sql("ALTER TABLE file_processing_status SET (autovacuum_enabled = false)");
    return await work({ database, connect, sql });
  } finally {
    await Promise.all(opened.map((one) => one.close()));
    await postgres.release();
  }
}

/**
 * Adds the past of a dataset that has loaded so many files, 300 to a batch, each batch with ten outputs. One file in
 * twenty has a finding. The outputs are only in the ledger.
 */
export async function addHistory({ sql }: BenchLedger, dataset: string, files: number): Promise<void> {
  const finding = {
    field: "score",
    dead: 1,
    rescued: 0,
    example: { message: "must be at most 9", url: "raw/old/1.json", line: 7 },
  };
  await sql(`
    WITH made AS (
      INSERT INTO batches (dataset, state, session_key, run_id, file_count, input_bytes, lease_expires_at, created_at, committed_at, finished_at)
      SELECT '${dataset}', 'DONE', 0, 'old-' || n / 30, 300, 9e8, at, at - interval '20 s', at, at
      FROM generate_series(1, ${Math.ceil(files / 300)}) AS n, LATERAL (SELECT now() - n * interval '15 min' AS at) AS times
      RETURNING batch_id
    ), files AS (
      INSERT INTO file_processing_status (dataset, s3_key, version_tag, file_size_bytes, last_modified_timestamp, processing_status,
        batch_id, is_live, content_hash, record_count, row_count, dead_count, findings, archive_key, processed_at)
      SELECT '${dataset}', 'raw/old/' || name, md5(name), 3e6, now(), 'SUCCEEDED', batch_id, true, md5(name) || md5(name),
             3500 + dead, 3500, dead, CASE WHEN dead = 1 THEN '${JSON.stringify([finding])}' END, 'raw-processed/old/' || name, now()
      FROM made, generate_series(1, 300) AS n,
           LATERAL (SELECT batch_id || '/events-' || n || '.ndjson' AS name, (n % 20 = 0)::int AS dead) AS file
      RETURNING file_id, batch_id
    ), outputs AS (
      INSERT INTO output_files (batch_id, dataset, kind, state, staged_key, output_key, partition_values, schema_version, row_count, size_bytes)
      SELECT batch_id, '${dataset}', 'parquet', 'LIVE', '', 'curated-data-lake/${dataset}/old-' || batch_id || '-' || n, '[]', 1, 105000, 3e7
      FROM made, generate_series(1, 10) AS n RETURNING output_id, batch_id
    )
    INSERT INTO output_inputs SELECT output_id, file_id, 3500 FROM outputs JOIN files USING (batch_id) WHERE output_id % 10 = file_id % 10`);
  await sql("VACUUM ANALYZE");
}
