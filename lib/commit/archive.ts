// Moving a committed batch's raw files to the archive.
import { setImmediate as nextTurn } from "node:timers/promises";
import { mapLimited } from "../concurrency";
import { versionedKey } from "../lake/folders";
import type { FileToArchive } from "../ledger/commit";
import type { Store } from "../store/store";

const ARCHIVES_AT_ONCE = 32;

/** Returns the key that it is under now. Null if it was replaced before it could be moved. */
async function archiveFile(store: Store, file: FileToArchive): Promise<string | null> {
  for (let version = 1; ; version++) {
    const key = versionedKey(file.archiveKey, version);
    const outcome = await store.archive(file, key);
    if (outcome !== "taken") return outcome === "archived" ? key : null;
  }
}

/** Returns the files that aren't at their planned archive key: another key, or null for none. */
export async function archiveFiles(store: Store, files: FileToArchive[]): Promise<Map<number, string | null>> {
  const elsewhere = new Map<number, string | null>();
  await mapLimited(files, ARCHIVES_AT_ONCE, async (file) => {
    // A local move never waits for anything, and thousands in a row would hold up the heartbeat.
    await nextTurn();
    const key = await archiveFile(store, file);
    if (key !== file.archiveKey) elsewhere.set(file.id, key);
  });
  return elsewhere;
}
