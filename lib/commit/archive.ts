// Moving raw files to the archive once their records are committed.
import { setImmediate as nextTurn } from "node:timers/promises";
import { mapLimited } from "../concurrency";
import type { Dataset } from "../config/dataset";
import { isS3 } from "../config/paths";
import { versionedKey } from "../lake/folders";
import type { Lake } from "../lake/lake";
import { hashObject } from "../lake/raw-content";
import {
  adoptArchived,
  type Archived,
  type FileToArchive,
  type FoundInArchive,
  looseEnds,
  tieUpLooseEnds,
} from "../ledger/archive";
import type { Store } from "../store/store";

const CALLS_AT_ONCE = 32;

/** A worker that was lost may have moved the file, and its writer may have gone on since. */
async function hasGrownInto(store: Store, { size, content }: FileToArchive, key: string): Promise<boolean> {
  if (isS3(store.url(key)) || ((await store.stat(key))?.size ?? 0) <= size) return false;
  return (await hashObject(store, key, [content.bytes]))?.startsWith(content) ?? false;
}

async function archiveFile(store: Store, file: FileToArchive): Promise<Archived> {
  // A local move never waits for anything, and thousands in a row would hold up the heartbeat.
  await nextTurn();
  for (let version = file.firstVersion; ; version++) {
    const key = versionedKey(file.archiveKey, version);
    const outcome = await store.archive(file, key);
    if (outcome === "archived") return { key };
    if (outcome === "young") return { due: file.archiveKey };
    if (outcome === "taken") continue;
    const before = versionedKey(file.archiveKey, version - 1);
    return version > file.firstVersion && (await hasGrownInto(store, file, before)) ? { key: before } : {};
  }
}

/** Returns, by id, the files that aren't at their planned archive key. */
export async function archiveFiles(store: Store, files: FileToArchive[]): Promise<Map<number, Archived>> {
  const elsewhere = new Map<number, Archived>();
  await mapLimited(files, CALLS_AT_ONCE, async (file) => {
    const archived = await archiveFile(store, file);
    if (archived.key !== file.archiveKey) elsewhere.set(file.id, archived);
  });
  return elsewhere;
}

/**
 * A local file can be open for writing when it is archived. This lists those that have grown in the archive since, and
 * archives those that were too young to be copied there.
 */
export async function revisitArchive({ store, database }: Lake, { name, source }: Dataset): Promise<void> {
  for await (const page of looseEnds(database, name)) {
    const grown: FoundInArchive[] = [];
    const ended: { id: number; key?: string }[] = [];
    await mapLimited(page, CALLS_AT_ONCE, async (file) => {
      if (file.isDue) {
        const { key, due } = source.archive ? await archiveFile(store, file) : ({} as Archived);
        if (!due) ended.push({ id: file.id, key });
        return;
      }
      const found = file.archiveKey ? await store.stat(file.archiveKey) : undefined;
      if (found && found.size !== file.size) grown.push({ ...found, sourceKey: file.key });
      if (file.isWatchOver || found?.size !== file.size) ended.push({ id: file.id });
    });
    await adoptArchived(database, name, grown);
    await tieUpLooseEnds(database, ended);
  }
}
