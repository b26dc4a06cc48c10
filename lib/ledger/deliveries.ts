// A dataset's files, grouped as snapshot tables see them.
import type { Queries } from "./database";
import type { FileState } from "./file-states";

export interface Delivery {
  /** A manifest's name, or the key of a folder or file directly under the source. */
  name: string;
  manifestId: number | null;
  /** A manifest's or export's time, or that of the oldest file: mending one file doesn't make a delivery new. */
  time: Date;
  /** The same before it was cut back to when the ledger first saw it. A clock that runs ahead still tells an order. */
  statedTime: Date;
  isListed: boolean;
}

export interface DeliveredFile {
  key: string;
  /** The rest is null for a key that a manifest names, but that was never seen. */
  id: number | null;
  version: string;
  status: FileState;
  isLive: boolean;
  grownFrom: number | null;
  /** As in `Version`. */
  seriesId: number;
  isTwin: boolean;
  hash: string | null;
  bytes: number;
  records: number;
  modified: Date;
}

/** A time in the future would outrank every delivery until then, so a file is no newer than its first listing. */
const MODIFIED = "least(last_modified_timestamp, created_at)";

const MANIFESTS = {
  name: "manifestDeliveries",
  text: `
    SELECT name, manifest_id AS "manifestId", delivered_at AS time, delivered_at AS "statedTime",
           is_listed AS "isListed"
    FROM manifests WHERE dataset = $1 AND kind = $2`,
};

const FOLDERS = {
  name: "folderDeliveries",
  // A folder with files in a manifest is left to the manifest, which may not name all of them.
  text: `
    WITH newest AS (
      SELECT DISTINCT ON (s3_key) s3_key, last_modified_timestamp, ${MODIFIED} AS modified FROM file_processing_status
      WHERE dataset = $1 AND starts_with(s3_key, $2) AND processing_status <> 'SUPERSEDED' ORDER BY s3_key, file_id DESC
    ), named AS (
      SELECT DISTINCT s3_key FROM manifest_files JOIN manifests USING (manifest_id) WHERE dataset = $1
    )
    SELECT $2 || substring(substr(s3_key, length($2) + 1) FROM '^[^/]*/?') AS name, NULL AS "manifestId",
           min(modified) AS time, min(last_modified_timestamp) AS "statedTime", true AS "isListed"
    FROM newest LEFT JOIN named USING (s3_key) GROUP BY 1 HAVING count(named.s3_key) = 0`,
};

const FILE = `
  file_id AS id, version_tag AS version, processing_status AS status, is_live AS "isLive", is_twin AS "isTwin", grown_from AS "grownFrom",
  coalesce(series_id, file_id) AS "seriesId", content_bytes AS bytes, content_hash AS hash, content_records AS records,
  ${MODIFIED} AS modified`;

const IN_MANIFEST = {
  name: "filesOfManifest",
  text: `
    SELECT m.s3_key AS key, ${FILE} FROM manifest_files AS m
    LEFT JOIN file_processing_status AS f ON f.dataset = $1 AND f.s3_key = m.s3_key
    WHERE manifest_id = $2 ORDER BY file_id`,
};

const IN_FOLDER = {
  name: "filesOfFolder",
  text: `
    SELECT s3_key AS key, ${FILE} FROM file_processing_status
    WHERE dataset = $1 AND starts_with(s3_key, $2) AND (s3_key = $2 OR $2 LIKE '%/') ORDER BY file_id`,
};

const REUSED = {
  name: "reusedKeys",
  text: `
    SELECT DISTINCT s3_key AS key FROM manifest_files JOIN manifests AS later USING (manifest_id)
    WHERE dataset = $1 AND delivered_at > $3 AND s3_key IN (SELECT s3_key FROM manifest_files WHERE manifest_id = $2)
      AND manifest_id <> $2`,
};

export function manifestDeliveries(
  db: Queries,
  dataset: string,
  kind: "manifest" | "full-export",
): Promise<Delivery[]> {
  return db.query(MANIFESTS, [dataset, kind]);
}

export function folderDeliveries(db: Queries, dataset: string, sourcePath: string): Promise<Delivery[]> {
  return db.query(FOLDERS, [dataset, sourcePath]);
}

/** Every version of each of a delivery's keys, oldest first. */
export function deliveredFiles(db: Queries, dataset: string, { name, manifestId }: Delivery): Promise<DeliveredFile[]> {
  return manifestId === null ? db.query(IN_FOLDER, [dataset, name]) : db.query(IN_MANIFEST, [dataset, manifestId]);
}

/** The keys of a manifest that a later one names too. */
export async function reusedKeys(db: Queries, dataset: string, { manifestId, time }: Delivery): Promise<Set<string>> {
  return new Set((await db.query<{ key: string }>(REUSED, [dataset, manifestId, time])).map(({ key }) => key));
}
