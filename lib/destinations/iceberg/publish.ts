// Brings what readers see up to the ledger: manifests, their lists, the metadata file, and last the pointers to it.
// Any worker may do this at any time. Two that write one manifest write the same bytes, and pointers only move on.
import { setTimeout as sleep } from "node:timers/promises";
import type { IcebergCatalogTable } from "../../catalog/catalog";
import { mapLimited } from "../../concurrency";
import { OutageError } from "../../errors";
import type { Lake } from "../../lake/lake";
import type { Queries } from "../../ledger/database";
import { manifestEntries } from "../../ledger/iceberg-files";
import type { TableState } from "../../ledger/iceberg-state";
import {
  type IcebergTable,
  lockIcebergTable,
  lockVersionHint,
  readIcebergTable,
  saveTableState,
  type TableOwner,
} from "../../ledger/iceberg-tables";
import { normalizeName } from "../../schema/names";
import { reviseTable } from "./commit";
import { hashOf, listFile, manifestFile } from "./manifests";
import { metadataOf } from "./metadata";
import {
  HINT,
  hintText,
  listKey,
  locationOf,
  manifestKey,
  metadataFolder,
  metadataKey,
  metadataName,
  REVISIONS_KEPT,
} from "./names";
import { foreignChange, type Pointers, readPointers, writerOf } from "./pointers";
import { hasMoved, layoutOf, reissued } from "./snapshots";

const WRITES_AT_ONCE = 8;
/** Each attempt that is lost to a rival shows this worker's snapshot too, so few are ever needed. */
const MAX_ATTEMPTS = 12;
const RETRY_PAUSE_MS = 100;

/** Writes the manifests and lists that are missing. Undefined if the ledger has gone on, and forgotten their files. */
async function writeManifests({ store, database }: Lake, table: IcebergTable): Promise<IcebergTable | undefined> {
  const manifests = await mapLimited(table.state.manifests, WRITES_AT_ONCE, async (manifest) => {
    if (manifest.written) return manifest;
    const entries = await manifestEntries(database, table.id, manifest);
    if (entries.length !== manifest.files) return manifest;
    const { bytes, written } = manifestFile(table, manifest, entries);
    await store.write(manifestKey(table, manifest), bytes);
    return { ...manifest, written };
  });
  if (manifests.some(({ written }) => !written)) return undefined;
  const listed = { ...table, state: { ...table.state, manifests } };
  const snapshots = await mapLimited(table.state.snapshots, WRITES_AT_ONCE, async (snapshot) => {
    if (snapshot.hash) return snapshot;
    const bytes = listFile(listed, snapshot);
    await store.write(listKey(table, snapshot), bytes);
    return { ...snapshot, hash: hashOf(bytes) };
  });
  return { ...table, state: { ...listed.state, snapshots } };
}

async function writeMetadata(lake: Lake, table: IcebergTable): Promise<void> {
  const { folder, revision } = table.state;
  const [key, text] = [metadataKey(table, revision), JSON.stringify(metadataOf(table))];
  await lake.store.createText(key, text);
  const name = metadataName(table, revision);
  // Only a name without our mark can have been taken.
  if (name.includes(table.mark) || (await lake.store.readText(key)) === text) return;
  const writer = await writerOf(lake, table, folder, name);
  if (writer === "another") throw foreignChange(table, lake.store.url(key));
  if (writer === "nobody") await lake.store.write(key, Buffer.from(text));
}

export function catalogTable({ store }: Lake, table: IcebergTable): IcebergCatalogTable {
  const { name, mark, state } = table;
  return {
    name: normalizeName(name),
    location: locationOf(table),
    version: state.version,
    columns: layoutOf(state, state.snapshots.at(-1)!).columns,
    metadataLocation: store.url(metadataKey(table, state.revision)),
    mark,
  };
}

/** The ledger's state, with the note that readers have been given an earlier one or this. */
function withShown(state: TableState, written: TableState): TableState {
  const manifests = new Map(written.manifests.map((manifest) => [manifest.number, manifest.written]));
  const hashes = new Map(written.snapshots.map(({ sequence, hash }) => [sequence, hash]));
  return {
    ...state,
    shown: written.revision,
    log: [...state.log, { revision: written.revision, time: written.updatedAt }].slice(-REVISIONS_KEPT),
    manifests: state.manifests.map((one) => ({ ...one, written: one.written ?? manifests.get(one.number) })),
    snapshots: state.snapshots.map((one) => ({ ...one, hash: one.hash ?? hashes.get(one.sequence) })),
  };
}

/** The table may have left the folder, and emptied it, before this worker wrote there. */
async function noteLateFiles(db: Queries, written: IcebergTable): Promise<void> {
  const table = await lockIcebergTable(db, written);
  if (!table) return;
  const formerFolders = [...new Set([...table.state.formerFolders, written.state.folder])];
  await saveTableState(db, table, { ...table.state, formerFolders });
}

/** Moves the hint on, unless a rival has moved it further. False if the table was ended or reissued meanwhile. */
function moveHint({ store, database }: Lake, written: IcebergTable): Promise<boolean> {
  const { revision, edition, folder } = written.state;
  return database.transaction(async (db) => {
    await lockVersionHint(db, written);
    const seen = (await readIcebergTable(db, written))?.state;
    if (seen?.edition !== edition) return noteLateFiles(db, written).then(() => false);
    if (seen.shown > revision) return true;
    await store.write(metadataFolder(folder) + HINT, Buffer.from(hintText(metadataName(written, revision))));
    const table = await lockIcebergTable(db, written);
    if (table?.state.edition !== edition) return false;
    if (table.state.shown < revision) await saveTableState(db, table, withShown(table.state, written.state));
    return true;
  });
}

/** Takes a table that has ended out of the catalog, unless something else has its name by now. */
async function withdrawEntry({ catalog, database }: Lake, { table, entry }: Pointers): Promise<void> {
  if (entry?.metadataLocation !== undefined && entry.mark === table.mark)
    await catalog!.dropTable(normalizeName(table.name));
  if (table.state.shown === table.state.revision) return;
  await database.transaction(async (db) => {
    const now = await lockIcebergTable(db, table);
    if (now?.state.revision === table.state.revision)
      await saveTableState(db, now, { ...now.state, shown: now.state.revision });
  });
}

/** False if it has to start again from the ledger. */
async function attempt(lake: Lake, owner: TableOwner, overrules: boolean): Promise<boolean> {
  const { store, catalog } = lake;
  const pointers = await readPointers(lake, owner);
  if (!pointers) return true;
  const { table, entry, hinted, foreign } = pointers;
  const { state } = table;
  if (state.snapshots.length === 0) return withdrawEntry(lake, pointers).then(() => true);
  if (foreign && !overrules) throw foreign;
  // Whoever removed the hint may have removed the manifests too.
  if (hasMoved(state, store) || (hinted === undefined && state.log.length > 0)) {
    await reviseTable(lake, owner, (now) => (now.edition === state.edition ? reissued(now, store) : now));
    return false;
  }
  const isShown = state.shown === state.revision;
  const written = isShown ? table : await writeManifests(lake, table);
  if (!written) return false;
  if (!isShown) await writeMetadata(lake, written);
  const wanted = catalog && catalogTable(lake, written);
  // After a conflict or a lost answer, the next attempt sees what the catalog has.
  if (wanted && entry?.metadataLocation !== wanted.metadataLocation && !(await catalog.showIceberg(wanted, entry)))
    return false;
  return (isShown && hinted === metadataName(table, state.revision)) || moveHint(lake, written);
}

/**
 * Gives readers the table as the ledger has it now, or later. Throws `UsageError` if someone else has changed it,
 * unless it `overrules` them.
 */
export async function publishTable(lake: Lake, owner: TableOwner, overrules = false): Promise<void> {
  for (let count = 0; count < MAX_ATTEMPTS; count++) {
    if (await attempt(lake, owner, overrules)) return;
    await sleep(RETRY_PAUSE_MS * count * Math.random());
  }
  throw new OutageError(
    `Cannot update the Iceberg table ${owner.name}: the catalog kept refusing the change, or did not answer. ` +
      "Nothing was lost. Run the command again.",
  );
}

export async function publishIfMoved(lake: Lake, owner: TableOwner): Promise<void> {
  const table = await readIcebergTable(lake.database, owner);
  if (table && hasMoved(table.state, lake.store)) await publishTable(lake, owner);
}
