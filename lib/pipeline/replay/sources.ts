// Finding the bytes that a file had when it was loaded.
import { createHash } from "node:crypto";
import { open, rm } from "node:fs/promises";
import { join } from "node:path";
import { ChangedError, codeOf, FileError } from "../../errors";
import { readContent } from "../../formats/content";
import { type LoadedFile, otherCopies } from "../../ledger/replays";
import type { Lake } from "../lake";

export const CHANGED = "It no longer holds what was loaded.";

/** Copies as much of a file's content as the loaded version had, and says whether that is the same. */
async function copyStart(path: string, target: string, { content }: LoadedFile): Promise<boolean> {
  const hash = createHash("sha256");
  const copy = await open(target, "w");
  try {
    let left = content.bytes;
    for await (const chunk of readContent(path)) {
      const taken = chunk.subarray(0, left);
      hash.update(taken);
      await copy.writeFile(taken);
      if ((left -= taken.length) === 0) break;
    }
    return hash.digest("hex") === content.hash;
  } finally {
    await copy.close();
  }
}

function isOwnFault(error: unknown): boolean {
  return error instanceof ChangedError || error instanceof FileError || ["ENOENT", "EACCES"].includes(codeOf(error)!);
}

/**
 * A local path with a loaded version's content: from the archive, or from where it arrived. If the file has grown
 * since, the start of a later version serves. Throws `FileError` if the content is nowhere.
 */
export async function fetchLoaded(
  { store, database }: Lake,
  dataset: string,
  file: LoadedFile,
  scratch: string,
  signal: AbortSignal,
): Promise<string> {
  try {
    return await store.fetch(file.archiveKey === null ? file : { key: file.archiveKey }, scratch, signal);
  } catch (error) {
    if (!(error instanceof ChangedError)) throw error;
  }
  const target = join(scratch, `start-of-${file.id}`);
  for (const key of [...(await otherCopies(database, dataset, file)), file.key]) {
    try {
      const path = await store.fetch({ key }, scratch, signal);
      const isSame = await copyStart(path, target, file);
      if (path.startsWith(scratch)) await rm(path, { force: true });
      if (isSame) return target;
    } catch (error) {
      if (!isOwnFault(error)) throw error;
    }
  }
  throw new FileError((await store.stat(file.archiveKey ?? file.key)) ? CHANGED : "It is missing.");
}
