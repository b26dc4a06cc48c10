// Finding the bytes that a file had when it was loaded.
import { createHash } from "node:crypto";
import { open, rm } from "node:fs/promises";
import { join } from "node:path";
import type { Dataset } from "../../config/dataset";
import { ChangedError, codeOf, FileError } from "../../errors";
import { readContent } from "../../formats/bytes/content";
import { type LoadedFile, otherCopies } from "../../ledger/replays";
import type { Worker } from "../../lake/lake";
import { waitForOthers } from "../../commit/recover";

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
  worker: Worker,
  dataset: Dataset,
  file: LoadedFile,
  scratch: string,
  signal: AbortSignal,
): Promise<string> {
  const { store, database } = worker;
  try {
    return await store.fetch(file.archiveKey === null ? file : { key: file.archiveKey }, scratch, signal);
  } catch (error) {
    if (!(error instanceof ChangedError)) throw error;
  }
  const target = join(scratch, `start-of-${file.id}`);
  const holdsIt = async (key: string): Promise<boolean> => {
    try {
      const path = await store.fetch({ key }, scratch, signal);
      const isSame = await copyStart(path, target, file);
      if (path.startsWith(scratch)) await rm(path, { force: true });
      return isSame;
    } catch (error) {
      if (isOwnFault(error)) return false;
      throw error;
    }
  };
  // In this order, a later version that a worker is archiving is seen at one key or the other.
  if (await holdsIt(file.key)) return target;
  let copies: { key: string; isLoading: boolean }[] = [];
  await waitForOthers(worker, dataset, signal, async () => {
    copies = await otherCopies(database, dataset.name, file);
    return copies.some(({ isLoading }) => isLoading);
  });
  for (const { key } of copies) if (await holdsIt(key)) return target;
  throw new FileError((await store.stat(file.archiveKey ?? file.key)) ? CHANGED : "It is missing.");
}
