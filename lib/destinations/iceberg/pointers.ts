// Readers find a table's metadata through its version hint or its catalog entry. Either may show that someone else
// has written to the table, which the ledger can't account for.
import { posix } from "node:path";
import type { IcebergEntry } from "../../catalog/catalog";
import { asFolder } from "../../config/paths";
import { UsageError } from "../../errors";
import type { Lake } from "../../lake/lake";
import { type IcebergTable, readIcebergTable, type TableOwner } from "../../ledger/iceberg-tables";
import { normalizeName } from "../../schema/names";
import { parseMetadata, SIGNATURE, signatureOf } from "./metadata";
import { HINT, hintedName, isOwnName, METADATA_ENDING, metadataFolder, revisionOf } from "./names";

export class ForeignChangeError extends UsageError {}

export interface Pointers {
  table: IcebergTable;
  entry?: IcebergEntry;
  /** The name of the file that the hint leads to. */
  hinted?: string;
  /** Why the table is not as the ledger left it. */
  foreign?: ForeignChangeError;
}

export function foreignChange({ name }: TableOwner, url: string): ForeignChangeError {
  return new ForeignChangeError(
    `Someone else has changed the Iceberg table ${name}: the ledger does not know its metadata ${url}. An INSERT, ` +
      "OPTIMIZE, VACUUM or ALTER, an optimizer of Glue, or a ledger restored from a backup does that. Nothing more is " +
      "written to the table, and nothing was lost. Stop the other writer. Then, to write the table again from the " +
      `ledger and move the other's files to _strays/, run: lakeledger verify ${name} --repair`,
  );
}

/** Whether the file is missing, ours, or another's. One that is damaged is nobody's, and counts as missing. */
export async function writerOf(
  { store }: Lake,
  table: IcebergTable,
  folder: string,
  name: string,
): Promise<"nobody" | "us" | "another"> {
  if (/[/\0]/.test(name) || name.length > 200) return "nobody";
  const text = await store.readText(metadataFolder(folder) + name);
  const found = text === undefined ? undefined : parseMetadata(text);
  if (!found) return text !== undefined && name.includes(".gz.") ? "another" : "nobody";
  // A ledger that was restored from a backup gives out revisions again.
  const isOtherPast = revisionOf(name) === table.state.revision && found["last-updated-ms"] !== table.state.updatedAt;
  return found.properties?.[SIGNATURE] === signatureOf(table, name) && !isOtherPast ? "us" : "another";
}

/** The name of a metadata file in the folder that is the table's newest, and that the ledger doesn't know. */
async function foreignFile(
  lake: Lake,
  table: IcebergTable,
  folder: string,
  hinted: string | undefined,
): Promise<string | undefined> {
  const { shown, revision } = table.state;
  const isAsLeft = hinted !== undefined && isOwnName(table, hinted) && revisionOf(hinted) === shown;
  const names = hinted === undefined || isAsLeft ? [] : [hinted];
  // Without a catalog, a writer commits by making the next file. It may not have got as far as the hint.
  if (!hinted?.includes(table.mark)) names.push(`v${shown + 1}${METADATA_ENDING}`);
  for (const name of new Set(names)) {
    const writer = await writerOf(lake, table, folder, name);
    if (writer === "another") return name;
    // A rival may have gone on since the ledger was read.
    const isAhead = async (): Promise<boolean> =>
      revisionOf(name)! > (await readIcebergTable(lake.database, table))!.state.revision;
    if (writer === "us" && revisionOf(name)! > revision && (await isAhead())) return name;
  }
  return undefined;
}

/** Whether an entry of the catalog is this table's, or one of lakeledger's that it may take the place of. */
function isOurs({ store }: Lake, table: IcebergTable, folder: string, entry: IcebergEntry): boolean {
  // An engine that commits to the table may drop our parameters.
  return entry.isOurs || [folder, table.state.folder].some((key) => key && isBelow(entry, asFolder(store.url(key))));
}

function isBelow({ metadataLocation }: IcebergEntry, folderUrl: string): boolean {
  return metadataLocation?.startsWith(folderUrl) === true;
}

function foreignEntry(table: IcebergTable, { metadataLocation, mark }: IcebergEntry): string | undefined {
  // It is a table of plain Parquet, or an earlier lake's.
  if (metadataLocation === undefined || (mark !== undefined && mark !== table.mark)) return undefined;
  return isOwnName(table, posix.basename(metadataLocation)) ? undefined : metadataLocation;
}

/**
 * Reads the table with its pointers, in its own folder unless another is given. Throws `UsageError` if its name in the
 * catalog is taken.
 */
export async function readPointers(lake: Lake, owner: TableOwner, inFolder?: string): Promise<Pointers | undefined> {
  const { store, database, catalog } = lake;
  // First, so that what a rival has put there is in the state that is read next.
  const entry = await catalog?.icebergEntry(normalizeName(owner.name));
  const table = await readIcebergTable(database, owner);
  if (!table) return undefined;
  if (inFolder === undefined && table.state.snapshots.length === 0) return { table, entry };
  const folder = inFolder ?? table.state.folder;
  if (entry && !isOurs(lake, table, folder, entry)) {
    throw new UsageError(
      `The Glue table ${entry.title} was not made by lakeledger, so it was left as it is. ` +
        `Give ${owner.name} another name, use another database, or delete that table.`,
    );
  }
  const hint = await store.readText(metadataFolder(folder) + HINT);
  const hinted = hint === undefined ? undefined : hintedName(hint);
  const file = await foreignFile(lake, table, folder, hinted);
  const url = (entry && foreignEntry(table, entry)) ?? (file && store.url(metadataFolder(folder) + file));
  return { table, entry, hinted, foreign: url ? foreignChange(owner, url) : undefined };
}

/** Throws `UsageError` if someone else has changed the table, or has one in the folder that it is to be written to. */
export async function refuseForeign(lake: Lake, owner: TableOwner, nextFolder?: string): Promise<void> {
  let found = await readPointers(lake, owner);
  const { folder, snapshots = [] } = found?.table.state ?? {};
  if (!found?.foreign && nextFolder !== undefined && (snapshots.length === 0 || nextFolder !== folder))
    found = await readPointers(lake, owner, nextFolder);
  if (found?.foreign) throw found.foreign;
}
