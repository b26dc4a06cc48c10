// Which raw files are to be archived, and which archived ones may still be written to.
import type { ObjectInfo, ObjectVersion } from "../store/store";
import { unforeseen } from "./batches";
import type { Queries } from "./database";
import { FOUND_IN_ARCHIVE } from "./files";

export interface FileToArchive extends ObjectVersion {
  id: number;
  /** Without a version's suffix, and the first suffix to try. */
  archiveKey: string;
  firstVersion: number;
  content: { hash: string; bytes: number };
}

/** Where a file is archived, or where it is to go once it is no longer young. Neither if it was replaced meanwhile. */
export interface Archived {
  key?: string;
  due?: string;
}

/** A file that is due to be archived, or one that was and is being watched. */
export interface LooseEnd extends FileToArchive {
  isDue: boolean;
  isWatchOver: boolean;
}

export type FoundInArchive = ObjectInfo & { sourceKey: string };

const FILE = `
  file_id AS id, s3_key AS key, version_tag AS version, file_size_bytes AS size,
  json_build_object('hash', content_hash, 'bytes', content_bytes) AS content`;

const TO_ARCHIVE = {
  name: "filesToArchive",
  text: `
    SELECT ${FILE}, archive_key AS "archiveKey", coalesce(archive_version, 1) AS "firstVersion"
    FROM file_processing_status
    WHERE batch_id = $1 AND processing_status = 'PROCESSING' AND archive_key IS NOT NULL
      AND NOT starts_with(version_tag, '${FOUND_IN_ARCHIVE}') ORDER BY file_id`,
};

const LOOSE_ENDS = {
  name: "looseEnds",
  text: `
    SELECT ${FILE}, coalesce(archive_due, archive_key) AS "archiveKey", 1 AS "firstVersion", archive_due IS NOT NULL AS "isDue",
           coalesce(watch_until < now(), true) OR processing_status = 'SUPERSEDED' AS "isWatchOver"
    FROM file_processing_status
    WHERE dataset = $1 AND (watch_until IS NOT NULL OR archive_due IS NOT NULL) AND file_id > $2
      AND processing_status IN ('SUCCEEDED', 'SKIPPED', 'QUARANTINED', 'SUPERSEDED')
    ORDER BY file_id LIMIT ${unforeseen(10_000)}`,
};

const TIE_UP = {
  name: "tieUpLooseEnds",
  text: `
    UPDATE file_processing_status SET archive_key = coalesce(ended.key, archive_key), archive_due = NULL, watch_until = NULL
    FROM unnest($1::bigint[], $2::text[]) AS ended (id, key) WHERE file_id = ended.id`,
};

const ADOPT = {
  name: "adoptArchived",
  text: `
    INSERT INTO file_processing_status (dataset, s3_key, version_tag, archive_key, file_size_bytes, last_modified_timestamp)
    SELECT $1, key, '${FOUND_IN_ARCHIVE}' || tag || ':' || archived, archived, size, to_timestamp(modified / 1000)
    FROM unnest($2::text[], $3::text[], $4::text[], $5::bigint[], $6::float8[]) AS found (key, archived, tag, size, modified)
    ON CONFLICT DO NOTHING RETURNING 1`,
};

export function filesToArchive(db: Queries, batchId: number): Promise<FileToArchive[]> {
  return db.query(TO_ARCHIVE, [batchId]);
}

/** A page at a time. `archiveKey` is null for a watched file that was never moved. */
export async function* looseEnds(db: Queries, dataset: string): AsyncGenerator<LooseEnd[]> {
  for (let page: LooseEnd[] = []; (page = await db.query(LOOSE_ENDS, [dataset, page.at(-1)?.id ?? 0])).length > 0;)
    yield page;
}

/** Stops looking at files. With a key, that is where one has now been archived. */
export async function tieUpLooseEnds(db: Queries, ended: { id: number; key?: string }[]): Promise<void> {
  if (ended.length > 0) await db.query(TIE_UP, [ended.map(({ id }) => id), ended.map(({ key }) => key)]);
}

/** Records archived objects as waiting files, which are read where they are. Returns how many are new. */
export async function adoptArchived(db: Queries, dataset: string, found: FoundInArchive[]): Promise<number> {
  const columns = (["sourceKey", "key", "version", "size", "modified"] as const).map((name) =>
    found.map((file) => file[name]),
  );
  return found.length > 0 ? (await db.query(ADOPT, [dataset, ...columns])).length : 0;
}
