// What follows the switch in the ledger. Any worker can repeat any of it.
import { posix } from "node:path";
import type { Catalog } from "../catalog/catalog";
import { asFolder, isS3 } from "../config/paths";
import type { Table } from "../config/table";
import { hasIcebergTable, ofTable, readIcebergTable } from "../ledger/iceberg-tables";
import {
  currentContent,
  currentVersion,
  forgetVersion,
  markCataloged,
  type TableContent,
  versionsByExpiry,
} from "../ledger/tables";
import type { Lake } from "../lake/lake";
import { normalizeName } from "../schema/names";
import type { Field } from "../schema/types";
import type { Store } from "../store/store";
import { linksFolder, pointAt } from "./stable-path";

const HUDI_FIELDS = ["commit_time", "commit_seqno", "record_key", "partition_path", "file_name"].map((name): Field => ({
  name: `_hoodie_${name}`,
  type: { kind: "string" },
}));

export function isLocal(store: Store): boolean {
  return !isS3(store.url(""));
}

/** The folder of the version that wrote a file. */
export function versionFolderOf(key: string): string {
  return `${key.split("/", 3).join("/")}/`;
}

/** The code for a table that is Iceberg or once was. No other needs it loaded. */
export async function icebergOf({ database }: Lake, table: string): Promise<typeof import("./iceberg") | undefined> {
  return (await hasIcebergTable(database, ofTable(table))) ? import("./iceberg.js") : undefined;
}

async function switchCatalog({ store, database }: Lake, catalog: Catalog, table: string): Promise<void> {
  const current = (await currentContent(database, table))!;
  const { format, columns, partitionBy, folder, files } = current.content;
  if (format === "iceberg") return;
  const urlOf = (key: string): string => asFolder(store.url(key));
  const partitions = new Map(files.map(({ key, partition }) => [urlOf(posix.dirname(key)), partition]));
  await catalog.switchTable(
    {
      name: normalizeName(table),
      location: urlOf(folder),
      version: current.version,
      format,
      columns: [
        ...(format === "hudi" ? HUDI_FIELDS : []),
        ...columns.filter(({ name }) => !partitionBy.includes(name)),
      ],
      partitionKeys: partitionBy.map((name) => columns.find((column) => column.name === name)!),
    },
    partitionBy.length === 0 ? [] : [...partitions].map(([location, values]) => ({ location, values })),
  );
  await markCataloged(database, current);
}

/** Brings the catalog and the stable path up to the ledger's current version. */
async function announce(lake: Lake, table: string): Promise<void> {
  const { store, database, catalog } = lake;
  let current = await currentVersion(database, table);
  if (current && catalog) {
    // It may have been another catalog that was told.
    const isShown = current.isCataloged && (await catalog.standing(normalizeName(table)))?.version !== undefined;
    if (!isShown) await switchCatalog(lake, catalog, table);
  }
  const isLinked = async (): Promise<boolean> =>
    isLocal(store) && !(await readIcebergTable(database, ofTable(table)))?.state.snapshots.length;
  // A rival may have switched meanwhile, and its link must not be undone.
  while (current && (await isLinked()) && (await pointAt(store, table, current)))
    current = await currentVersion(database, table);
}

function keysOf(content: TableContent | null): string[] {
  if (!content) return [];
  // Hudi cleans its own folder, which stands for its files.
  return [...(content.format === "hudi" ? [] : content.files.map(({ key }) => key)), ...content.tombstones];
}

/** Shows the current version to outside readers, and only then removes those whose grace period is over. */
export async function tidyVersions(lake: Lake, table: Table): Promise<void> {
  const { store, database, catalog } = lake;
  // Read first, so that none of them is one that the catalog still shows.
  const versions = await versionsByExpiry(database, table.name, table.grace_minutes * 60);
  const gone = versions.filter(({ isExpired }) => isExpired).map(({ version }) => version);
  const isIceberg = await (await icebergOf(lake, table.name))?.showTable(lake, table.name, gone);
  if (!isIceberg) await announce(lake, table.name);
  const living = versions.filter(({ isExpired }) => !isExpired);
  const keptKeys = new Set(living.flatMap(({ content }) => keysOf(content)));
  const locations = living.flatMap(({ folder, content }) => [folder, content?.folder ?? folder]);
  const keptFolders = new Set([...keptKeys, ...locations].map(versionFolderOf));
  for (const expired of versions.filter(({ isExpired }) => isExpired)) {
    const { version, folder, content } = expired;
    if (content) await catalog?.dropVersion(normalizeName(table.name), version);
    const keys = keysOf(content).filter((key) => !keptKeys.has(key));
    await store.remove(keys.filter((key) => keptFolders.has(versionFolderOf(key))));
    const folders = new Set([...keys, folder, content?.folder ?? folder].map(versionFolderOf));
    for (const one of folders) if (!keptFolders.has(one)) await store.removeFolder(one);
    if (isLocal(store)) await store.removeFolder(linksFolder(expired));
    await forgetVersion(database, expired);
  }
}
