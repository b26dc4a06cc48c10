// A snapshot is made in the ledger, in the transaction that shows its files there. So each commit becomes one, once,
// and the metadata files merely follow.
import { randomBytes, randomUUID } from "node:crypto";
import { UsageError } from "../../errors";
import type { Queries } from "../../ledger/database";
import {
  addDataFiles,
  type DataFile,
  type MeasuredFile,
  moveDataFiles,
  removeAllDataFiles,
  removeDataFiles,
} from "../../ledger/iceberg-files";
import type { Column, Layout, Snapshot, TableState, Totals } from "../../ledger/iceberg-state";
import {
  addFieldIds,
  type FieldIds,
  type IcebergTable,
  lockIcebergTable,
  saveTableState,
  type TableOwner,
} from "../../ledger/iceberg-tables";
import type { Lake } from "../../lake/lake";
import { sumOf } from "../../lists";
import type { Field } from "../../schema/types";
import type { Store } from "../../store/store";
import { planManifests } from "./manifest-plan";
import { fieldKeys, lostPartitionColumn, partitionFieldsOf } from "./schema";
import { ended, expiring, layoutOf, nextTime, reissued, revised, tagsOf } from "./snapshots";

export interface Commit extends Pick<Snapshot, "cause" | "commit">, Pick<TableState, "folder" | "version"> {
  columns: Column[];
  partitionBy: string[];
  added: MeasuredFile[];
  removedKeys: string[];
  /** The table has been written anew in another folder, and the old one is to be emptied. */
  leavesFolder?: boolean;
}

/** What a table is about to become. Without columns, it is no longer Iceberg. */
export interface Successor {
  columns?: Field[];
  leavesFolder?: boolean;
}

const NOTHING: Totals = { files: 0, rows: 0, bytes: 0 };

/** Below 2^52, so that no reader of JSON rounds it. */
function newSnapshotId(): number {
  return Number(randomBytes(8).readBigUInt64LE() >> 12n) || 1;
}

function totalsOf(files: DataFile[]): Totals {
  return { files: files.length, rows: sumOf(files, ({ rows }) => rows), bytes: sumOf(files, ({ bytes }) => bytes) };
}

function operationOf(cause: Snapshot["cause"], added: Totals, removed: Totals): Snapshot["operation"] {
  if (cause === "compact") return "replace";
  if (cause === "replay") return "overwrite";
  return removed.files === 0 ? "append" : added.files === 0 ? "delete" : "overwrite";
}

/** Why a snapshot can't be in one table with its successor, if it can't. */
function obstacle(state: TableState, snapshot: Snapshot, { columns, leavesFolder }: Successor): string | undefined {
  if (!columns) return "it would no longer be Iceberg";
  if (leavesFolder) return "it would move to another folder";
  const lost = lostPartitionColumn(layoutOf(state, snapshot), columns);
  return lost && `the partition column ${lost} would go or change its type`;
}

/** Throws `UsageError` if the successor would cost a tag its rows. */
export function refuseBrokenTags({ name, state }: IcebergTable, successor: Successor): void {
  const doomed = state.snapshots.filter((one) => tagsOf(state, one).length > 0 && obstacle(state, one, successor));
  if (doomed.length === 0) return;
  const tags = doomed.flatMap((snapshot) => tagsOf(state, snapshot));
  throw new UsageError(
    `${name} would need a new table, because ${obstacle(state, doomed[0]!, successor)}. That would lose the rows of ` +
      `its tags (${tags.join(", ")}), so nothing was changed. Put the config back, or delete each tag with: ` +
      `lakeledger tag ${name} TAG --delete`,
  );
}

/** An earlier layout is used again if it is the same, and its spec if that is. */
function layoutFor(state: TableState, { columns, partitionBy }: Commit, ids: FieldIds): Layout {
  const bare = columns.map(({ name, type, comment }) => ({ name, type, comment }));
  const text = (layout: Pick<Layout, "columns" | "partitionBy">): string =>
    JSON.stringify([layout.columns, layout.partitionBy]);
  const spec = (layout: Pick<Layout, "columns" | "partitionBy">): string =>
    JSON.stringify(partitionFieldsOf(layout, ids).map(({ fieldId }) => fieldId));
  const wanted = { columns: bare, partitionBy };
  const [wantedText, wantedSpec] = [text(wanted), spec(wanted)];
  const schemaId = state.last.schema + 1;
  const specId = state.layouts.findLast((layout) => spec(layout) === wantedSpec)?.specId ?? schemaId;
  return state.layouts.findLast((layout) => text(layout) === wantedText) ?? { schemaId, specId, ...wanted };
}

/** Under the table's lock. Returns the state with the new snapshot, for the caller to save. */
export async function addSnapshot(db: Queries, store: Store, table: IcebergTable, commit: Commit): Promise<TableState> {
  const { cause, folder, columns } = commit;
  const parent = table.state.snapshots.at(-1);
  const placed = parent && folder === table.state.folder ? table.state : reissued(table.state, store, folder);
  const { last, layouts } = placed;
  const ids = await addFieldIds(db, table, fieldKeys(columns));
  const layout = layoutFor(placed, commit, ids);
  const head = { id: newSnapshotId(), parentId: parent?.id, sequence: last.sequence + 1, time: nextTime(placed) };
  const leaving = await removeDataFiles(db, table.id, head.sequence, commit.removedKeys);
  await addDataFiles(db, table.id, last.file, head, commit.added);

  const [before, added, removed] = [parent?.total ?? NOTHING, totalsOf(commit.added), totalsOf(leaving)];
  const after = (key: keyof Totals): number => before[key] + added[key] - removed[key];
  const snapshot: Snapshot = {
    ...head,
    ...{ cause, commit: commit.commit, operation: operationOf(cause, added, removed), schemaId: layout.schemaId },
    ...{ added, removed, total: { files: after("files"), rows: after("rows"), bytes: after("bytes") } },
  };
  const manifests = planManifests(placed, snapshot, {
    added: commit.added.map((_, index) => last.file + 1 + index),
    removed: leaving.map(({ number }) => number),
    // A manifest holds files of one spec.
    listsRemoved: parent !== undefined && layoutOf(placed, parent).specId === layout.specId,
  });
  const next: TableState = {
    ...revised(placed, head.time),
    uuid: parent ? placed.uuid : randomUUID(),
    version: commit.version,
    last: {
      sequence: head.sequence,
      file: last.file + added.files,
      manifest: Math.max(last.manifest, manifests.at(-1)?.number ?? 0),
      schema: Math.max(last.schema, layout.schemaId),
      partitionField: Math.max(last.partitionField, ...partitionFieldsOf(layout, ids).map(({ fieldId }) => fieldId)),
    },
    layouts: layouts.includes(layout) ? layouts : [...layouts, layout],
    snapshots: [...placed.snapshots.map((one) => ({ ...one, endTime: one.endTime ?? head.time })), snapshot],
    manifests,
  };
  const isAlike = layout.schemaId === parent?.schemaId && !commit.leavesFolder;
  return isAlike ? next : expiring(next, (one) => obstacle(next, one, commit) !== undefined);
}

/** Under the table's lock. Its files and its catalog entry go when it is next tidied. */
export async function endTable(db: Queries, table: IcebergTable): Promise<void> {
  if (table.state.snapshots.length === 0) return;
  const state = ended(table.state);
  await removeAllDataFiles(db, table.id, state.last.sequence);
  await saveTableState(db, table, state);
}

/** Within a transaction: the table's folder has another key, because it was moved by hand or is spelt anew. */
export async function moveTable(
  db: Queries,
  store: Store,
  owner: TableOwner,
  { from, to }: { from: string; to: string },
): Promise<void> {
  const table = await lockIcebergTable(db, owner);
  if (!table) return;
  await moveDataFiles(db, table.id, from, to);
  if (table.state.folder === from && table.state.snapshots.length > 0) {
    await saveTableState(db, table, revised(reissued({ ...table.state, folder: to }, store)));
  }
}

/** Stores what `change` makes of the state as a new revision, unless it returns the very same. */
export function reviseTable(
  { database }: Lake,
  owner: TableOwner,
  change: (state: TableState) => TableState,
): Promise<void> {
  return database.transaction(async (db) => {
    const table = await lockIcebergTable(db, owner);
    const state = table && change(table.state);
    if (state && state !== table.state) await saveTableState(db, table, revised(state));
  });
}
