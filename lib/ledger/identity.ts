// Which lake a ledger belongs to, and where that has been.
import type { Queries } from "./database";

export interface Identity {
  ledgerId: string;
  /** Where the real lake is, as far as this ledger knows. */
  lakeUrl: string | null;
}

export interface Places {
  /** Where the lake has been opened, the first one first. */
  places: string[];
  hasAll: boolean;
}

const IS_MADE = { name: "hasIdentity", text: "SELECT FROM pg_class WHERE oid = to_regclass('lakeledger_migrations')" };
const READ = { name: "readIdentity", text: `SELECT ledger_id AS "ledgerId", lake_url AS "lakeUrl" FROM ledger` };
const DRAW = { name: "drawIdentity", text: "INSERT INTO ledger DEFAULT VALUES ON CONFLICT DO NOTHING" };
const BIND = { name: "bindLake", text: "UPDATE ledger SET lake_url = $1" };
const PLACES = { name: "readPlaces", text: `SELECT places, has_all_places AS "hasAll" FROM ledger` };
const ADD_PLACE = { name: "addPlace", text: "UPDATE ledger SET places = places || $1::text WHERE $1 <> ALL (places)" };
const MARK_ALL_PLACES = { name: "markAllPlaces", text: "UPDATE ledger SET has_all_places = true" };

const WRITTEN = {
  name: "foldersWritten",
  text: `
    SELECT DISTINCT regexp_replace(key, '[^/]*$', '') AS folder FROM (
      SELECT output_key AS key FROM output_files WHERE dataset = ANY ($1) AND state <> 'REMOVED'
      UNION ALL SELECT unnest(ARRAY[s3_key, archive_key]) FROM file_processing_status
      WHERE dataset = ANY ($1) AND processing_status = 'PROCESSING' AND archive_key IS NOT NULL
    ) AS keys`,
};

const KEYS = {
  name: "fileKeys",
  text: "SELECT file_id AS id, s3_key AS key FROM file_processing_status WHERE file_id = ANY ($1)",
};

/** Undefined for a new ledger. It works on a ledger of any version, so it can come before the migrations. */
export async function readIdentity(db: Queries): Promise<Identity | undefined> {
  return (await db.query(IS_MADE)).length === 0 ? undefined : (await db.query<Identity>(READ))[0];
}

/** For a new ledger. One that was unpacked from the template has its tables, but no id yet. */
export async function drawIdentity(db: Queries): Promise<Identity> {
  await db.query(DRAW);
  return (await db.query<Identity>(READ))[0]!;
}

export async function bindLake(db: Queries, lakeUrl: string): Promise<void> {
  await db.query(BIND, [lakeUrl]);
}

export async function readPlaces(db: Queries): Promise<Places> {
  return (await db.query<Places>(PLACES))[0]!;
}

export async function addPlace(db: Queries, url: string): Promise<void> {
  await db.query(ADD_PLACE, [url]);
}

export async function markAllPlaces(db: Queries): Promise<void> {
  await db.query(MARK_ALL_PLACES);
}

/** The folders that hold the datasets' outputs, and those that their unfinished batches archive from and to. */
export async function foldersWritten(db: Queries, datasets: string[]): Promise<string[]> {
  return (await db.query<{ folder: string }>(WRITTEN, [datasets])).map(({ folder }) => folder);
}

export async function fileKeys(db: Queries, fileIds: number[]): Promise<Map<number, string>> {
  return new Map((await db.query<{ id: number; key: string }>(KEYS, [fileIds])).map(({ id, key }) => [id, key]));
}
