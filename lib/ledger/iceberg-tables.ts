// The Iceberg tables of datasets and of derived tables.
import type { Format } from "../config/dataset";
import type { Database, Queries } from "./database";
import { NO_TABLE, type Snapshot, type TableState } from "./iceberg-state";

/** Whose table it is. */
export interface TableOwner {
  kind: "dataset" | "table";
  name: string;
}

/** By each field's path and type. */
export type FieldIds = Record<string, number>;

export interface IcebergTable extends TableOwner {
  id: number;
  mark: string;
  fieldIds: FieldIds;
  state: TableState;
}

export interface BatchToShow {
  kind: Exclude<Snapshot["cause"], "build">;
  isShown: boolean;
  rebuilds: boolean;
  /** Null once the dataset is dropped. */
  format: Format | null;
  destination: string | null;
}

const OWNED = "(dataset = $1 OR table_name = $2)";
const SELECT = `SELECT table_id AS id, mark, field_ids::json AS "fieldIds", state FROM iceberg_tables WHERE ${OWNED}`;

const HAS = { name: "hasIcebergTable", text: `SELECT FROM iceberg_tables WHERE ${OWNED}` };
const READ = { name: "readIcebergTable", text: SELECT };
const LOCK = { name: "lockIcebergTable", text: `${SELECT} FOR NO KEY UPDATE` };
const IDS = { name: "readFieldIds", text: `SELECT field_ids::json AS ids FROM iceberg_tables WHERE ${OWNED}` };
const SAVE = { name: "saveIcebergTable", text: "UPDATE iceberg_tables SET state = $2 WHERE table_id = $1" };
const SAVE_IDS = { name: "saveFieldIds", text: "UPDATE iceberg_tables SET field_ids = $2 WHERE table_id = $1" };

const ADD = {
  name: "addIcebergTable",
  text: "INSERT INTO iceberg_tables (dataset, table_name) VALUES ($1, $2) ON CONFLICT DO NOTHING",
};

const OWNERS = {
  name: "icebergOwners",
  text: `
    SELECT CASE WHEN dataset IS NULL THEN 'table' ELSE 'dataset' END AS kind, coalesce(dataset, table_name) AS name
    FROM iceberg_tables ORDER BY table_id`,
};

const BATCH = {
  name: "batchToShow",
  text: `
    SELECT kind, state <> 'COMMITTED' AS "isShown", rebuilds, format, destination
    FROM batches LEFT JOIN datasets USING (dataset) WHERE batch_id = $1`,
};

const LOCK_HINT = {
  name: "lockVersionHint",
  text: "SELECT pg_advisory_xact_lock(hashtext('lakeledger version hint'), $1::int)",
};

const MARK_TAGGED = {
  name: "markTaggedVersions",
  text: "UPDATE table_versions SET is_tagged = NOT is_tagged WHERE table_name = $1 AND is_tagged <> (version = ANY ($2))",
};

export function ofDataset({ name }: { name: string }): TableOwner {
  return { kind: "dataset", name };
}

export function ofTable(name: string): TableOwner {
  return { kind: "table", name };
}

function ownerValues({ kind, name }: TableOwner): (string | null)[] {
  return kind === "dataset" ? [name, null] : [null, name];
}

type Row = Pick<IcebergTable, "id" | "mark" | "fieldIds"> & { state: string | null };

function parsed({ kind, name }: TableOwner, [row]: Row[]): IcebergTable | undefined {
  return row && { ...row, kind, name, state: row.state === null ? NO_TABLE : (JSON.parse(row.state) as TableState) };
}

/** Whether it has ever been Iceberg. */
export async function hasIcebergTable(db: Queries, owner: TableOwner): Promise<boolean> {
  return (await db.query(HAS, ownerValues(owner))).length > 0;
}

export async function addIcebergTable(db: Queries, owner: TableOwner): Promise<void> {
  await db.query(ADD, ownerValues(owner));
}

export function icebergOwners(db: Queries): Promise<TableOwner[]> {
  return db.query(OWNERS);
}

export async function readIcebergTable(db: Queries, owner: TableOwner): Promise<IcebergTable | undefined> {
  return parsed(owner, await db.query<Row>(READ, ownerValues(owner)));
}

/** Within a transaction: other changes to the table wait until the end of it. */
export async function lockIcebergTable(db: Queries, owner: TableOwner): Promise<IcebergTable | undefined> {
  return parsed(owner, await db.query<Row>(LOCK, ownerValues(owner)));
}

/** Under the lock. */
export async function saveTableState(db: Queries, { id }: IcebergTable, state: TableState): Promise<void> {
  await db.query(SAVE, [id, JSON.stringify(state)]);
}

/** Under the lock: gives each of the fields that has no id the next one. */
export async function addFieldIds(db: Queries, { id, fieldIds }: IcebergTable, fields: string[]): Promise<FieldIds> {
  const missing = fields.filter((field) => !(field in fieldIds));
  if (missing.length === 0) return fieldIds;
  const last = Object.keys(fieldIds).length;
  const all = { ...fieldIds, ...Object.fromEntries(missing.map((field, index) => [field, last + 1 + index])) };
  await db.query(SAVE_IDS, [id, JSON.stringify(all)]);
  return all;
}

/** The table's ids, which then include these fields. Undefined if the table is gone. */
export async function fieldIdsWith(
  database: Database,
  owner: TableOwner,
  fields: string[],
): Promise<FieldIds | undefined> {
  const [known] = await database.query<{ ids: FieldIds }>(IDS, ownerValues(owner));
  if (!known || fields.every((field) => field in known.ids)) return known?.ids;
  return database.transaction(async (db) => {
    const table = await lockIcebergTable(db, owner);
    return table && addFieldIds(db, table, fields);
  });
}

export async function batchToShow(db: Queries, batchId: number): Promise<BatchToShow | undefined> {
  return (await db.query<BatchToShow>(BATCH, [batchId]))[0];
}

/** Within a transaction: others who would write the table's version hint wait until the end of it. */
export async function lockVersionHint(db: Queries, { id }: IcebergTable): Promise<void> {
  await db.query(LOCK_HINT, [id]);
}

/** Notes which versions of a derived table have a tag, and that no other has. */
export async function markTaggedVersions(db: Queries, table: string, versions: number[]): Promise<void> {
  await db.query(MARK_TAGGED, [table, versions]);
}
