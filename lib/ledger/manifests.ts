import type { Queries } from "./database";

export interface ManifestHead {
  dataset: string;
  kind: "manifest" | "full-export" | "incremental-export";
  name: string;
  version: string;
  deliveredAt: Date;
}

const ADD = {
  name: "addManifest",
  // A modification time in the future would outrank every manifest until then. An export's time is part of its data.
  text: `
    INSERT INTO manifests (dataset, kind, name, version_tag, delivered_at)
    VALUES ($1, $2, $3, $4, CASE $2 WHEN 'manifest' THEN least($5, now()) ELSE $5 END)
    ON CONFLICT (dataset, name, version_tag) DO UPDATE SET kind = excluded.kind RETURNING manifest_id AS id`,
};

const LISTED = {
  name: "listedManifests",
  text: `SELECT name, version_tag AS version FROM manifests WHERE dataset = $1 AND name = ANY ($2) AND is_listed`,
};

const ADD_FILES = {
  name: "addManifestFiles",
  text: `
    INSERT INTO manifest_files (manifest_id, s3_key, expected_records)
    SELECT $1, * FROM unnest($2::text[], $3::bigint[]) ORDER BY 2 ON CONFLICT DO NOTHING`,
};

const MARK_LISTED = {
  name: "markManifestListed",
  text: "UPDATE manifests SET is_listed = true WHERE manifest_id = $1",
};

const EXPORTED_KEYS = {
  name: "exportedKeys",
  text: `
    SELECT s3_key AS key FROM manifest_files JOIN manifests USING (manifest_id)
    WHERE dataset = $1 AND kind <> 'manifest' AND s3_key = ANY ($2)`,
};

const LOADED_KEYS = {
  name: "loadedKeys",
  text: "SELECT DISTINCT s3_key AS key FROM file_processing_status WHERE dataset = $1 AND s3_key = ANY ($2) AND is_live",
};

const EXPORT_FACTS = {
  name: "exportFacts",
  text: `
    SELECT DISTINCT ON (file_id) file_id AS "fileId", delivered_at AS time, expected_records AS records
    FROM file_processing_status AS f JOIN manifest_files USING (s3_key) JOIN manifests AS m USING (manifest_id)
    WHERE f.batch_id = $1 AND m.dataset = f.dataset AND m.kind <> 'manifest' ORDER BY file_id, manifest_id DESC`,
};

/** A condition on `file_processing_status`: the file is in the manifest that a parameter names, or that is null. */
export function inManifest(parameter: string): string {
  return `(${parameter}::bigint IS NULL OR EXISTS (
    SELECT FROM manifest_files AS m WHERE m.manifest_id = ${parameter} AND m.s3_key = file_processing_status.s3_key))`;
}

/** Returns its id, which is the same each time for one version of one manifest. */
export async function addManifest(db: Queries, head: ManifestHead): Promise<number> {
  const { dataset, kind, name, version, deliveredAt } = head;
  return (await db.query<{ id: number }>(ADD, [dataset, kind, name, version, deliveredAt]))[0]!.id;
}

export function listedManifests(
  db: Queries,
  dataset: string,
  names: string[],
): Promise<{ name: string; version: string }[]> {
  return db.query(LISTED, [dataset, names]);
}

export async function addManifestFiles(
  db: Queries,
  id: number,
  files: { key: string; records?: number }[],
): Promise<void> {
  if (files.length > 0)
    await db.query(ADD_FILES, [id, files.map(({ key }) => key), files.map(({ records }) => records)]);
}

export async function markManifestListed(db: Queries, id: number): Promise<void> {
  await db.query(MARK_LISTED, [id]);
}

/** Those of the keys that an export's manifest names. */
export async function exportedKeys(db: Queries, dataset: string, keys: string[]): Promise<Set<string>> {
  return new Set((await db.query<{ key: string }>(EXPORTED_KEYS, [dataset, keys])).map(({ key }) => key));
}

/** Those of the keys under which something is loaded. */
export async function loadedKeys(db: Queries, dataset: string, keys: string[]): Promise<Set<string>> {
  return new Set((await db.query<{ key: string }>(LOADED_KEYS, [dataset, keys])).map(({ key }) => key));
}

/** What the manifests of DynamoDB exports say about a batch's files. */
export function exportFacts(db: Queries, batchId: number): Promise<{ fileId: number; time: Date; records: number }[]> {
  return db.query(EXPORT_FACTS, [batchId]);
}
