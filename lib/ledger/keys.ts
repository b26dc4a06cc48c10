// Changing the keys that the ledger knows files by, when folders are spelt anew or have moved.
import { unforeseen } from "./batches";
import type { Queries } from "./database";
import type { Output } from "./outputs";
import { holds, inSeries, type Version, versionJson } from "./series";

export interface Rekeying {
  from: string;
  to: string;
}

/**
 * A key with loaded content of its own is not merged into, since the two may repeat each other. The old key then counts
 * as another name of the same file, so that nothing more is doubled before `verify` finds it.
 */
function rekeyFiles(pairs: string): string {
  return `
    WITH wanted AS (
      SELECT old, new, EXISTS (
        SELECT FROM file_processing_status
        WHERE dataset = $1 AND s3_key = new AND (content_hash IS NOT NULL OR processing_status = 'PROCESSING')) AS is_taken
      FROM (${pairs}) AS given (old, new)
    ), pairs AS (
      SELECT old, new FROM wanted WHERE NOT is_taken
    ), aliased AS (
      UPDATE file_processing_status SET real_key = new FROM wanted WHERE dataset = $1 AND s3_key = old AND is_taken
    ), unread AS (
      DELETE FROM file_processing_status USING pairs WHERE dataset = $1 AND s3_key = new RETURNING 1
    ), named AS (
      UPDATE manifest_files AS m SET s3_key = new FROM pairs, manifests
      WHERE m.s3_key = old AND manifests.manifest_id = m.manifest_id AND dataset = $1
        AND NOT EXISTS (SELECT FROM manifest_files WHERE manifest_id = m.manifest_id AND s3_key = new)
    )
    UPDATE file_processing_status SET s3_key = new, real_key = nullif(real_key, new)
    FROM pairs WHERE dataset = $1 AND s3_key = old AND (SELECT count(*) FROM unread) >= 0`;
}

const RESPELL_FILES = {
  name: "respellFiles",
  text: rekeyFiles(`
    SELECT DISTINCT s3_key, ($3 || substr(s3_key, length($2) + 1)) COLLATE "C" FROM file_processing_status
    WHERE dataset = $1 AND starts_with(s3_key, $2)`),
};

const MOVE_FILES = { name: "moveFiles", text: rekeyFiles("SELECT * FROM unnest($2::text[], $3::text[])") };

const MERGE_FILES = {
  name: "mergeFiles",
  text: `
    UPDATE file_processing_status AS f SET s3_key = new, real_key = NULL, version_tag = CASE
      WHEN EXISTS (SELECT FROM file_processing_status WHERE dataset = $1 AND s3_key = new AND version_tag = f.version_tag)
      THEN version_tag || ':' || file_id ELSE version_tag END
    FROM unnest($2::text[], $3::text[]) AS merged (old, new) WHERE dataset = $1 AND s3_key = old AND ${inSeries("f")}`,
};

const SET_ARCHIVED = {
  name: "setArchiveKeys",
  text: `
    UPDATE file_processing_status SET archive_key = found.key FROM unnest($1::bigint[], $2::text[]) AS found (id, key)
    WHERE file_id = found.id`,
};

const RESPELL_EXPORTS = {
  name: "respellExports",
  text: `
    UPDATE manifests AS m SET name = $3 || substr(name, length($2) + 1)
    WHERE dataset = $1 AND kind <> 'manifest' AND starts_with(name, $2) AND NOT EXISTS (
      SELECT FROM manifests WHERE dataset = $1 AND name = $3 || substr(m.name, length($2) + 1))`,
};

const RESPELL_ARCHIVE = {
  name: "respellArchive",
  text: `
    UPDATE file_processing_status SET archive_key = $3 || substr(archive_key, length($2) + 1)
    WHERE dataset = $1 AND starts_with(archive_key, $2)`,
};

const MOVE_ARCHIVED = {
  name: "moveArchived",
  text: `
    UPDATE file_processing_status SET archive_key = new FROM unnest($2::text[], $3::text[]) AS moved (old, new)
    WHERE dataset = $1 AND archive_key = old`,
};

const MOVE_OUTPUTS = {
  name: "moveOutputs",
  text: `
    UPDATE output_files SET output_key = $3 || substr(output_key, length($2) + 1)
    WHERE dataset = $1 AND starts_with(output_key, $2) AND state <> 'REMOVED'`,
};

const OUTPUTS_OUTSIDE = {
  name: "outputsOutside",
  // No replay moves the dead letters of a file that was never loaded.
  text: `
    SELECT output_key AS key, size_bytes AS bytes, partition_values::json AS partition, state = 'LIVE' AS "isLive"
    FROM output_files AS o
    WHERE dataset = $1 AND kind = $2 AND state IN ('STAGED', 'LIVE') AND withdrawn_by IS NULL AND NOT starts_with(output_key, $3)
      AND (kind = 'parquet' OR EXISTS (
        SELECT FROM output_inputs JOIN file_processing_status AS f USING (file_id) WHERE output_id = o.output_id AND ${holds("f")}))`,
};

const LEFT_BEHIND = {
  name: "filesOutside",
  text: `
    SELECT ${versionJson("f")} AS version FROM file_processing_status AS f
    WHERE dataset = $1 AND file_id > $4 AND CASE
      WHEN archive_key IS NULL THEN ${inSeries("f")} AND NOT starts_with(s3_key, $2)
      ELSE content_hash IS NOT NULL AND NOT starts_with(archive_key, $3) END
    ORDER BY file_id LIMIT ${unforeseen(10_000)}`,
};

const KNOWN = {
  name: "knownPlaces",
  text: `
    SELECT s3_key AS key FROM file_processing_status WHERE dataset = $1 AND s3_key = ANY ($2) AND content_hash IS NOT NULL
    UNION SELECT archive_key FROM file_processing_status WHERE dataset = $1 AND archive_key = ANY ($2)`,
};

function columns(pairs: Rekeying[]): string[][] {
  return [pairs.map(({ from }) => from), pairs.map(({ to }) => to)];
}

/** Gives every key below one folder the same path below another. */
export async function moveSource(db: Queries, dataset: string, { from, to }: Rekeying): Promise<void> {
  await db.query(RESPELL_FILES, [dataset, from, to]);
  await db.query(RESPELL_EXPORTS, [dataset, from, to]);
}

export async function moveArchive(db: Queries, dataset: string, { from, to }: Rekeying): Promise<void> {
  await db.query(RESPELL_ARCHIVE, [dataset, from, to]);
}

/** Gives every version of some files a new key. */
export async function moveFiles(db: Queries, dataset: string, pairs: Rekeying[]): Promise<void> {
  if (pairs.length > 0) await db.query(MOVE_FILES, [dataset, ...columns(pairs)]);
}

/** Puts the series of some keys under others, where what repeated them has been withdrawn. */
export async function mergeFiles(db: Queries, dataset: string, pairs: Rekeying[]): Promise<void> {
  await db.query(MERGE_FILES, [dataset, ...columns(pairs)]);
}

export async function setArchiveKeys(db: Queries, found: { id: number; key: string }[]): Promise<void> {
  await db.query(SET_ARCHIVED, [found.map(({ id }) => id), found.map(({ key }) => key)]);
}

export async function moveArchived(db: Queries, dataset: string, pairs: Rekeying[]): Promise<void> {
  if (pairs.length > 0) await db.query(MOVE_ARCHIVED, [dataset, ...columns(pairs)]);
}

export async function moveOutputs(db: Queries, dataset: string, { from, to }: Rekeying): Promise<void> {
  await db.query(MOVE_OUTPUTS, [dataset, from, to]);
}

/** Those of the keys under which a file was read, or is archived. */
export async function knownPlaces(db: Queries, dataset: string, keys: string[]): Promise<Set<string>> {
  return new Set((await db.query<{ key: string }>(KNOWN, [dataset, keys])).map(({ key }) => key));
}

export type OutsideOutput = Pick<Output, "key" | "bytes" | "partition"> & { isLive: boolean };

/** The outputs with a dataset's records whose keys don't start with a folder's. */
export function outputsOutside(
  db: Queries,
  dataset: string,
  kind: Output["kind"],
  folder: string,
): Promise<OutsideOutput[]> {
  return db.query(OUTPUTS_OUTSIDE, [dataset, kind, folder]);
}

/** The loaded versions that lie neither in today's source nor in today's archive. */
export async function filesOutside(db: Queries, dataset: string, source: string, archive: string): Promise<Version[]> {
  const versions: Version[] = [];
  for (;;) {
    const page = await db.query<{ version: Version }>(LEFT_BEHIND, [
      dataset,
      source,
      archive,
      versions.at(-1)?.id ?? 0,
    ]);
    if (page.length === 0) return versions;
    versions.push(...page.map(({ version }) => version));
  }
}
