// What the ledger knows of each dataset: its id, its folders, and every root that it has had.
import type { Dataset, Format } from "../config/dataset";
import { UsageError } from "../errors";
import type { Queries } from "./database";

export interface StoredDataset {
  id: number;
  name: string;
  /** The name in its default folders. */
  folderName: string;
  renamedFrom: string | null;
  /** Null until a command has compared them with its files. */
  source: string | null;
  destination: string | null;
  deadLetters: string | null;
  format: Format;
}

export interface Root {
  /** Null once its dataset is dropped. */
  datasetId: number | null;
  kind: "source" | "archive";
  root: string;
  /** It has vanished, and its files have been looked for. */
  isGone: boolean;
}

export interface Registry {
  datasets: StoredDataset[];
  /** The latest first. */
  roots: Root[];
}

const READ = {
  name: "readRegistry",
  text: `
    SELECT
      (SELECT coalesce(json_agg(json_build_object(
         'id', dataset_id, 'name', dataset, 'folderName', folder_name, 'renamedFrom', renamed_from, 'source', source,
         'destination', destination, 'deadLetters', dead_letters, 'format', format) ORDER BY dataset_id), '[]') FROM datasets) AS datasets,
      (SELECT coalesce(json_agg(json_build_object('datasetId', dataset_id, 'kind', kind, 'root', root, 'isGone', is_gone) ORDER BY root_id DESC), '[]')
       FROM dataset_roots) AS roots`,
};

const LOCK_ALL = { name: "lockRegistry", text: "SELECT pg_advisory_xact_lock(hashtext('lakeledger datasets'), 0)" };

const LOCK_ONE = {
  name: "lockDataset",
  text: "SELECT pg_advisory_xact_lock(hashtext('lakeledger commit'), hashtext($1))",
};

const SAVE = {
  name: "saveDataset",
  text: `
    WITH saved AS (
      INSERT INTO datasets (dataset, folder_name, source, destination, dead_letters) VALUES ($1, $1, $2, $3, $4)
      ON CONFLICT (dataset) DO UPDATE SET source = $2, destination = $3, dead_letters = $4 RETURNING dataset_id
    )
    INSERT INTO dataset_roots (dataset_id, kind, root)
    SELECT dataset_id, kind, root FROM saved, (VALUES ('source', $2), ('archive', $5)) AS roots (kind, root)
    WHERE root IS NOT NULL ON CONFLICT (dataset_id, kind, root) DO UPDATE SET is_gone = false`,
};

const MARK_GONE = {
  name: "markRootsGone",
  text: "UPDATE dataset_roots SET is_gone = true WHERE dataset_id = $1 AND root = ANY ($2)",
};

const STILL = {
  name: "datasetUnchanged",
  text: `
    SELECT FROM datasets WHERE dataset = $1 AND dataset_id = $2
      AND ($3 OR (source = $4 AND destination = $5 AND dead_letters = $6)) AND ($7 OR format = $8)`,
};

const SWITCH_FORMAT = {
  name: "switchFormat",
  // An Iceberg table's metadata follows its files to a new folder at once.
  text: `
    UPDATE datasets SET format = $2, destination = CASE WHEN $2 = 'iceberg' THEN $3 ELSE destination END
    WHERE dataset = $1`,
};

const CHOOSE_FORMAT = {
  name: "chooseFormat",
  text: `
    UPDATE datasets SET format = $2
    WHERE dataset = $1 AND (format = $2 OR NOT EXISTS (SELECT FROM schema_versions WHERE dataset = $1)) RETURNING 1`,
};

const WRITERS = {
  name: "writersOfFolder",
  text: `
    SELECT DISTINCT dataset FROM output_files
    WHERE starts_with(output_key, $2) AND dataset <> $1 AND state IN ('STAGED', 'LIVE') ORDER BY dataset`,
};

const HAS_READ = {
  name: "hasReadFolder",
  text: "SELECT FROM file_processing_status WHERE dataset = $1 AND starts_with(s3_key, $2) AND content_hash IS NOT NULL LIMIT 1",
};

const DROPPED = {
  name: "droppedArchives",
  text: "SELECT archive_key AS key FROM dropped_archives WHERE archive_key = ANY ($1)",
};

const MARK = { name: "catalogMark", text: "SELECT catalog_mark AS mark FROM datasets WHERE dataset = $1" };
const NEW_MARK = { name: "newCatalogMark", text: "UPDATE datasets SET catalog_mark = DEFAULT WHERE dataset = $1" };

export async function readRegistry(db: Queries): Promise<Registry> {
  return (await db.query<Registry>(READ))[0]!;
}

/** Within a transaction: its commits wait until the end of it. */
export async function lockDataset(db: Queries, name: string): Promise<void> {
  await db.query(LOCK_ONE, [name]);
}

/** Within a transaction: other changes to any dataset's name or folders wait until the end of it. */
export async function lockRegistry(db: Queries): Promise<void> {
  await db.query(LOCK_ALL);
}

export async function saveDataset(
  db: Queries,
  { name, source, destination, deadLetters }: Pick<StoredDataset, "name" | "source" | "destination" | "deadLetters">,
  archive: string | null,
): Promise<void> {
  await db.query(SAVE, [name, source, destination, deadLetters, archive]);
}

export async function markRootsGone(db: Queries, datasetId: number, roots: string[]): Promise<void> {
  await db.query(MARK_GONE, [datasetId, roots]);
}

/**
 * Within a commit. Throws `UsageError` if the dataset is no longer the one that the command began with. Only a load
 * also needs the same folders: other batches go by the ledger's keys, or are what moves the table. Only a rebuild
 * may have another format.
 */
export async function checkUnchanged(
  db: Queries,
  { id, name, source, destination }: Dataset,
  { isLoad, rebuilds }: { isLoad: boolean; rebuilds: boolean },
): Promise<void> {
  const folders = [source.path, destination.path, destination.dead_letters];
  if ((await db.query(STILL, [name, id, !isLoad, ...folders, rebuilds, destination.format])).length > 0) return;
  throw new UsageError(
    `${name} has been renamed, dropped or given other folders or another format since this command started, so its ` +
      "work was not committed. Nothing was lost. Run it again with the new config.",
  );
}

/** Within the commit of a replay that rebuilds. */
export async function switchFormat(db: Queries, { name, destination }: Dataset): Promise<void> {
  await db.query(SWITCH_FORMAT, [name, destination.format, destination.path]);
}

/** Under the dataset's lock: records the config's format. False if the dataset has been written in another. */
export async function chooseFormat(db: Queries, { name, destination }: Dataset): Promise<boolean> {
  return (await db.query(CHOOSE_FORMAT, [name, destination.format])).length > 0;
}

/** The other datasets that have files in a folder. */
export async function writersOfFolder(db: Queries, name: string, folder: string): Promise<string[]> {
  return (await db.query<{ dataset: string }>(WRITERS, [name, folder])).map(({ dataset }) => dataset);
}

export async function hasReadFolder(db: Queries, name: string, folder: string): Promise<boolean> {
  return (await db.query(HAS_READ, [name, folder])).length > 0;
}

/** Those of the archive keys that belonged to a dataset which is dropped. */
export async function droppedArchives(db: Queries, keys: string[]): Promise<Set<string>> {
  return new Set((await db.query<{ key: string }>(DROPPED, [keys])).map(({ key }) => key));
}

/** A catalog's table that lacks this mark may lack partitions too. */
export async function catalogMark(db: Queries, name: string): Promise<string | undefined> {
  return (await db.query<{ mark: string }>(MARK, [name]))[0]?.mark;
}

export async function drawCatalogMark(db: Queries, name: string): Promise<void> {
  await db.query(NEW_MARK, [name]);
}
