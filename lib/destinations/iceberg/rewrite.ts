// The repair of a table: all its metadata is written again from the ledger, over whatever anyone else has done.
import { posix } from "node:path";
import type { Lake } from "../../lake/lake";
import { readIcebergTable, type TableOwner } from "../../ledger/iceberg-tables";
import type { Mending } from "../format";
import { foreignNames, holds, lostFiles } from "./audit";
import { reviseTable } from "./commit";
import { parseMetadata } from "./metadata";
import { HINT, metadataFolder, revisionOf } from "./names";
import { type Pointers, readPointers, writerOf } from "./pointers";
import { publishTable } from "./publish";
import { expiring, reissued } from "./snapshots";
import { metadataNames } from "./sweep";

/** The tags and branches that the table's readers see, and that the ledger doesn't know. */
async function foreignRefs({ store }: Lake, { table, entry, hinted }: Pointers, folder: string): Promise<string[]> {
  const key = entry?.metadataLocation ?? metadataFolder(folder) + hinted;
  const { refs = {} } = parseMetadata((await store.readText(key)) ?? "") ?? {};
  return Object.keys(refs).filter((ref) => ref !== "main" && !table.state.tags.some(({ name }) => name === ref));
}

/** Also expires the snapshots that have lost a file. `firstFolder` is where a table without snapshots is to be. */
export async function rewriteTable(
  lake: Lake,
  owner: TableOwner,
  firstFolder: string,
  mending: Mending,
): Promise<void> {
  const { store, database, catalog } = lake;
  const before = await readIcebergTable(database, owner);
  if (!before) return;
  const exists = before.state.snapshots.length > 0;
  const folder = exists ? before.state.folder : firstFolder;
  const pointers = (await readPointers(lake, owner, folder))!;
  const { table, entry, hinted, foreign } = pointers;
  for (const ref of foreign ? await foreignRefs(lake, pointers, folder) : []) {
    mending.warn(`The ledger doesn't know the tag or branch ${ref}, so the table no longer has it.`);
  }
  const names = new Set(await foreignNames(lake, owner, folder));
  // It may have a number that the ledger has given out since.
  if (hinted !== undefined && (await writerOf(lake, table, folder, hinted)) === "another") names.add(hinted);
  if (exists) {
    const lost = await lostFiles(lake, table, ({ removed }) => removed === null);
    const numbered = [...(await metadataNames(store, folder)), posix.basename(entry?.metadataLocation ?? "")];
    const highest = numbered.reduce((most, name) => Math.max(most, revisionOf(name) ?? 0), 0);
    await reviseTable(lake, owner, (state) => {
      const whole = expiring(state, (snapshot) => lost.some((file) => holds(snapshot, file)));
      return { ...reissued(whole, store), revision: Math.max(state.revision, highest) };
    });
    await publishTable(lake, owner, true);
  } else if (foreign) {
    if (hinted !== undefined) names.add(HINT);
    if (entry?.metadataLocation !== undefined) await catalog!.dropTable(entry.name);
  }
  await mending.setAside([...names].map((name) => metadataFolder(folder) + name));
}
