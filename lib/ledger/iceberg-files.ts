// The data files of Iceberg tables, and which snapshots hold each.
import type { PartitionValues } from "../schema/partitions";
import type { Queries } from "./database";
import type { Manifest, Snapshot } from "./iceberg-state";

export interface DataFile {
  key: string;
  partition: PartitionValues;
  schemaVersion: number | null;
  rows: number;
  bytes: number;
}

export interface MeasuredFile extends DataFile {
  /** JSON: the counts and bounds of its columns. */
  metrics: string;
}

export interface HeldFile extends DataFile {
  number: number;
  /** Sequence numbers. The snapshot that removed it no longer holds it. */
  added: number;
  removed: number | null;
}

export type ManifestEntry = HeldFile & MeasuredFile & { snapshotId: number };

const COLUMNS = `
  file_number AS number, file_key AS key, partition_values::json AS partition, schema_version AS "schemaVersion",
  row_count AS rows, size_bytes AS bytes, added, removed`;

const inSnapshot = (sequence: string): string => `added <= ${sequence} AND (removed IS NULL OR removed > ${sequence})`;
const IN_ANY = `EXISTS (SELECT FROM unnest($2::bigint[]) AS kept WHERE ${inSnapshot("kept")})`;

const ADD = {
  name: "addIcebergFiles",
  text: `
    INSERT INTO iceberg_files (table_id, file_number, snapshot_id, added, file_key, partition_values, schema_version,
                               row_count, size_bytes, metrics)
    SELECT $1, $2 + position, $3, $4, key, partition, version, rows, bytes, metrics
    FROM unnest($5::text[], $6::text[], $7::int[], $8::bigint[], $9::bigint[], $10::text[])
      WITH ORDINALITY AS f (key, partition, version, rows, bytes, metrics, position)`,
};

const REMOVE = {
  name: "removeIcebergFiles",
  text: `
    UPDATE iceberg_files SET removed = $2 WHERE table_id = $1 AND removed IS NULL AND file_key = ANY ($3)
    RETURNING ${COLUMNS}`,
};

const REMOVE_ALL = {
  name: "removeAllIcebergFiles",
  text: "UPDATE iceberg_files SET removed = $2 WHERE table_id = $1 AND removed IS NULL",
};

const ENTRIES = {
  name: "manifestEntries",
  text: `
    SELECT ${COLUMNS}, metrics, snapshot_id AS "snapshotId" FROM iceberg_files
    WHERE table_id = $1 AND file_number BETWEEN $2 AND $3 AND CASE WHEN $5 THEN removed = $4 ELSE ${inSnapshot("$4")} END
    ORDER BY file_number`,
};

const HELD = {
  name: "snapshotFiles",
  text: `SELECT ${COLUMNS} FROM iceberg_files WHERE table_id = $1 AND ${IN_ANY} ORDER BY file_number`,
};

const UNHELD = {
  name: "unheldFiles",
  text: `SELECT ${COLUMNS} FROM iceberg_files WHERE table_id = $1 AND removed <= $3 AND NOT ${IN_ANY}`,
};

const FORGET = {
  name: "forgetIcebergFiles",
  text: "DELETE FROM iceberg_files WHERE table_id = $1 AND file_number = ANY ($2)",
};

const KNOWN = { name: "icebergKeys", text: "SELECT file_key AS key FROM iceberg_files WHERE file_key = ANY ($1)" };

const MOVE = {
  name: "moveIcebergFiles",
  text: `
    UPDATE iceberg_files SET file_key = $3 || substr(file_key, length($2) + 1)
    WHERE table_id = $1 AND starts_with(file_key, $2)`,
};

const OF_BATCH = {
  name: "batchDataFiles",
  text: `
    SELECT output_key AS key, partition_values::json AS partition, schema_version AS "schemaVersion",
           row_count AS rows, size_bytes AS bytes, metrics
    FROM output_files WHERE batch_id = $1 AND kind = 'parquet' ORDER BY partition_values, output_id`,
};

/** They take the numbers after `lastNumber`, in order. */
export async function addDataFiles(
  db: Queries,
  tableId: number,
  lastNumber: number,
  { id, sequence }: Pick<Snapshot, "id" | "sequence">,
  files: MeasuredFile[],
): Promise<void> {
  if (files.length === 0) return;
  await db.query(ADD, [
    ...[tableId, lastNumber, id, sequence],
    files.map(({ key }) => key),
    files.map(({ partition }) => JSON.stringify(partition)),
    files.map(({ schemaVersion }) => schemaVersion),
    files.map(({ rows }) => rows),
    files.map(({ bytes }) => bytes),
    files.map(({ metrics }) => metrics),
  ]);
}

/** Takes the files out of the table from a snapshot on, and returns those that were in it. */
export async function removeDataFiles(
  db: Queries,
  tableId: number,
  sequence: number,
  keys: string[],
): Promise<HeldFile[]> {
  return keys.length === 0 ? [] : db.query<HeldFile>(REMOVE, [tableId, sequence, keys]);
}

export async function removeAllDataFiles(db: Queries, tableId: number, sequence: number): Promise<void> {
  await db.query(REMOVE_ALL, [tableId, sequence]);
}

export function manifestEntries(db: Queries, tableId: number, manifest: Manifest): Promise<ManifestEntry[]> {
  return db.query(ENTRIES, [tableId, manifest.first, manifest.last, manifest.since, manifest.isOfRemoved ?? false]);
}

/** The files that any of the snapshots holds. */
export function snapshotFiles(db: Queries, tableId: number, snapshots: Snapshot[]): Promise<HeldFile[]> {
  return db.query(HELD, [tableId, snapshots.map(({ sequence }) => sequence)]);
}

/** The files that had left the table by `lastSequence`, and that none of the snapshots holds. */
export function unheldFiles(db: Queries, tableId: number, kept: Snapshot[], lastSequence: number): Promise<HeldFile[]> {
  return db.query(UNHELD, [tableId, kept.map(({ sequence }) => sequence), lastSequence]);
}

export async function forgetDataFiles(db: Queries, tableId: number, files: HeldFile[]): Promise<void> {
  await db.query(FORGET, [tableId, files.map(({ number }) => number)]);
}

/** Those of the keys that an Iceberg table holds, or has yet to delete. */
export async function icebergKeys(db: Queries, keys: string[]): Promise<Set<string>> {
  return new Set(keys.length === 0 ? [] : (await db.query<{ key: string }>(KNOWN, [keys])).map(({ key }) => key));
}

export async function moveDataFiles(db: Queries, tableId: number, from: string, to: string): Promise<void> {
  await db.query(MOVE, [tableId, from, to]);
}

export function batchDataFiles(db: Queries, batchId: number): Promise<MeasuredFile[]> {
  return db.query(OF_BATCH, [batchId]);
}
