// A derived table as Iceberg. Each version is a snapshot, which expires with it. The metadata is in tables/NAME/, and
// the data files stay in their versions' folders.
import { lstatSync } from "node:fs";
import { rmdir, unlink } from "node:fs/promises";
import { TABLE_LINKS } from "../config/paths";
import type { Difference, Mending } from "../destinations/format";
import { auditTable } from "../destinations/iceberg/audit";
import { addSnapshot, endTable, refuseBrokenTags, reviseTable } from "../destinations/iceberg/commit";
import { metadataFolder } from "../destinations/iceberg/names";
import { refuseForeign } from "../destinations/iceberg/pointers";
import { publishTable } from "../destinations/iceberg/publish";
import { rewriteTable } from "../destinations/iceberg/rewrite";
import { expiring } from "../destinations/iceberg/snapshots";
import { sweepTable } from "../destinations/iceberg/sweep";
import type { Lake } from "../lake/lake";
import type { Queries } from "../ledger/database";
import { snapshotFiles } from "../ledger/iceberg-files";
import { addIcebergTable, lockIcebergTable, ofTable, readIcebergTable, saveTableState } from "../ledger/iceberg-tables";
import { currentContent, currentVersion, isBuilding, markCataloged, type Version } from "../ledger/tables";
import type { Store } from "../store/store";
import type { Built } from "./job";

function folderOf(name: string): string {
  return `${TABLE_LINKS}${name}/`;
}

/** Before a build. Throws `UsageError` if someone else has changed the table, or has its name. */
export async function prepareTable(lake: Lake, name: string): Promise<void> {
  await addIcebergTable(lake.database, ofTable(name));
  await refuseForeign(lake, ofTable(name), folderOf(name));
}

/** Within the transaction that switches to the version. Throws `UsageError` if that would cost a tag its rows. */
export async function commitBuild(
  db: Queries,
  store: Store,
  name: string,
  { version }: Version,
  { content, added }: Built,
): Promise<void> {
  const table = (await lockIcebergTable(db, ofTable(name)))!;
  const { format, columns, partitionBy, files } = content;
  refuseBrokenTags(table, { columns: format === "iceberg" ? columns : undefined });
  if (format !== "iceberg") return endTable(db, table);
  const staying = new Set(files.map(({ key }) => key));
  const before = await snapshotFiles(db, table.id, table.state.snapshots.slice(-1));
  const removedKeys = before.map(({ key }) => key).filter((key) => !staying.has(key));
  const commit = { commit: version, version, folder: folderOf(name), columns, partitionBy, added, removedKeys };
  await saveTableState(db, table, await addSnapshot(db, store, table, { ...commit, cause: "build" }));
}

/** In a local lake, a table of plain Parquet has a link where an Iceberg table has a folder. */
async function makeWay(store: Store, name: string, isIceberg: boolean): Promise<void> {
  const path = store.url(TABLE_LINKS + name);
  const found = lstatSync(path, { throwIfNoEntry: false });
  // A rival may be quicker. Whatever else stays in the way is reported when the path is written.
  if (isIceberg && found?.isSymbolicLink()) await unlink(path).catch(() => {});
  if (isIceberg || !found?.isDirectory()) return;
  for (const folder of [store.url(metadataFolder(folderOf(name))), path]) await rmdir(folder).catch(() => {});
}

/** Shows the table to readers, without the versions whose files are about to go. Returns whether it is Iceberg now. */
export async function showTable(lake: Lake, name: string, expired: number[]): Promise<boolean> {
  const { store, database, catalog } = lake;
  const owner = ofTable(name);
  const current = await currentVersion(database, name);
  const isIceberg = Boolean((await readIcebergTable(database, owner))?.state.snapshots.length);
  if (isIceberg) await makeWay(store, name, true);
  if (expired.length > 0)
    await reviseTable(lake, owner, (state) => expiring(state, ({ commit }) => expired.includes(commit)));
  await publishTable(lake, owner);
  await sweepTable(lake, owner);
  if (!isIceberg) await makeWay(store, name, false);
  if (isIceberg && catalog && current?.isCataloged === false) await markCataloged(database, current);
  return isIceberg;
}

/** The data files that someone else has written to the table. */
async function foreignData({ store }: Lake, name: string): Promise<string[]> {
  const keys: string[] = [];
  for await (const { objects } of store.list(`${folderOf(name)}data/`)) keys.push(...objects.map(({ key }) => key));
  return keys;
}

export async function auditIcebergTable(lake: Lake, name: string): Promise<Difference[]> {
  const differences = await auditTable(lake, ofTable(name), {
    liveKeys: async (db) => (await currentContent(db, name))!.content.files.map(({ key }) => key),
    isBusy: () => isBuilding(lake.database, name),
  });
  const message = "The ledger doesn't know it.";
  const strays = (await foreignData(lake, name)).map((key) => ({
    kind: "stray" as const,
    file: lake.store.url(key),
    message,
  }));
  return [...differences, ...strays];
}

export async function repairIcebergTable(lake: Lake, name: string, mending: Mending): Promise<void> {
  await addIcebergTable(lake.database, ofTable(name));
  await rewriteTable(lake, ofTable(name), folderOf(name), mending);
  await mending.setAside(await foreignData(lake, name));
  await sweepTable(lake, ofTable(name));
}
