// Deletes what no kept snapshot holds. It goes by a state that readers have been given, so no metadata that they can
// find leads to a file that is gone.
import type { Lake } from "../../lake/lake";
import { forgetDataFiles, unheldFiles } from "../../ledger/iceberg-files";
import {
  type IcebergTable,
  lockIcebergTable,
  readIcebergTable,
  saveTableState,
  type TableOwner,
} from "../../ledger/iceberg-tables";
import { overlap } from "../../lake/dataset";
import { isYoungerThan, type Store } from "../../store/store";
import {
  HINT,
  hintedName,
  isOwnName,
  listKey,
  manifestKey,
  metadataFolder,
  metadataKey,
  REVISIONS_KEPT,
} from "./names";
import { writerOf } from "./pointers";

const HALF_WRITTEN = /^\.[\da-f-]{36}\.writing$/;
/** No worker that is still alive has been writing one file for this long. */
const ABANDONED_SECONDS = 3600;

/** The names of the files in a table's metadata folder, but for those that a worker may still be writing. */
export async function metadataNames(store: Store, folder: string): Promise<string[]> {
  const prefix = metadataFolder(folder);
  const names: string[] = [];
  for await (const { objects } of store.list(prefix)) {
    for (const object of objects) {
      const name = object.key.slice(prefix.length);
      if (!HALF_WRITTEN.test(name) || !isYoungerThan(object, ABANDONED_SECONDS)) names.push(name);
    }
  }
  return names;
}

function keptKeys(table: IcebergTable): Set<string> {
  const { revision, snapshots, manifests } = table.state;
  return new Set([
    ...Array.from({ length: REVISIONS_KEPT }, (_, age) => metadataKey(table, revision - age)),
    ...snapshots.map((snapshot) => listKey(table, snapshot)),
    ...manifests.map((manifest) => manifestKey(table, manifest)),
  ]);
}

/** Another table may be there by now, so a file without our mark in its name is read first. */
async function emptyFormerFolder(lake: Lake, table: IcebergTable, folder: string): Promise<void> {
  const { store } = lake;
  const prefix = metadataFolder(folder);
  const isOurs = async (name: string): Promise<boolean> =>
    isOwnName(table, name) && (name.includes(table.mark) || (await writerOf(lake, table, folder, name)) === "us");
  const names = await metadataNames(store, folder);
  const hint = await store.readText(prefix + HINT);
  if (hint !== undefined && (await isOurs(hintedName(hint)))) await store.remove([prefix + HINT]);
  const keys: string[] = [];
  for (const name of names) if (await isOurs(name)) keys.push(prefix + name);
  await store.remove(keys);
}

async function emptyFormerFolders(lake: Lake, table: IcebergTable): Promise<void> {
  const { formerFolders, folder, snapshots, revision } = table.state;
  if (formerFolders.length === 0) return;
  const isInUse = (former: string): boolean =>
    snapshots.length > 0 && overlap(lake.store, metadataFolder(former), metadataFolder(folder));
  for (const former of formerFolders) if (!isInUse(former)) await emptyFormerFolder(lake, table, former);
  await lake.database.transaction(async (db) => {
    const now = await lockIcebergTable(db, table);
    if (now?.state.revision === revision) await saveTableState(db, now, { ...now.state, formerFolders: [] });
  });
}

/** It does nothing while a rival's change is on its way to readers. A later sweep makes up for that, or for a crash. */
export async function sweepTable(lake: Lake, owner: TableOwner): Promise<void> {
  const { store, database } = lake;
  const before = (await readIcebergTable(database, owner))?.state;
  // Listed first, so that whatever is in the list and still has a use is in the state that is read next.
  const names = before?.snapshots.length ? await metadataNames(store, before.folder) : [];
  const table = before && (await readIcebergTable(database, owner));
  if (!table || table.state.shown < table.state.revision) return;
  const { folder, snapshots, last } = table.state;

  const kept = keptKeys(table);
  const own = folder === before.folder ? names.filter((name) => isOwnName(table, name) || HALF_WRITTEN.test(name)) : [];
  const unused = own.map((name) => metadataFolder(folder) + name).filter((key) => !kept.has(key));
  if (snapshots.length > 0) await store.remove(unused);
  await emptyFormerFolders(lake, table);

  const files = await unheldFiles(database, table.id, snapshots, last.sequence);
  if (files.length === 0) return;
  // A derived table's files go with their versions.
  if (owner.kind === "dataset") await store.remove(files.map(({ key }) => key));
  await forgetDataFiles(database, table.id, files);
}
