import type { Dataset } from "../../config/dataset";
import { archiveKey, inputFilter, versionedKey } from "../../lake/folders";
import type { FileResult, InputFile } from "../../convert/scan/protocol";
import { ChangedError, FileError } from "../../errors";
import type { Claim, ClaimedFile } from "../../ledger/batches";
import { type LoadedContent, loadedContent } from "../../ledger/files";
import { exportFacts } from "../../ledger/manifests";
import type { Lake } from "../../lake/lake";

/** An archive key must have room for the suffix of this version. */
const HIGHEST_VERSION = 9999;

/** The files of a claimed batch, as the converter needs them. */
export interface BatchInputs {
  files: InputFile[];
  claimed: Map<number, ClaimedFile>;
  /** What is loaded under the files' keys. */
  earlier: LoadedContent[];
  fetch: (file: InputFile) => Promise<string>;
  /** Throws `ChangedError` if a file has changed since it was read. */
  checkUnchanged: (results: FileResult[]) => Promise<void>;
}

export async function batchInputs(
  { store, database }: Lake,
  { source, on_reupload: onReupload }: Dataset,
  claim: Claim,
  scratch: string,
  signal: AbortSignal,
): Promise<BatchInputs> {
  const claimed = new Map(claim.files.map((file) => [file.id, file]));
  const files = new Map<number, InputFile>();
  for (const { id, key, size } of claim.files) {
    files.set(id, { id, size, url: store.url(key), relativePath: key.slice(source.path.length), earlier: [] });
  }
  const earlier = await loadedContent(database, claim.batchId);
  for (const content of earlier) {
    const file = files.get(content.fileId)!;
    // A file that goes back to an older content, or grows from one, still replaces the newest.
    if (onReupload === "replace") file.earlier = [content];
    else file.earlier.push(content);
  }

  for (const { fileId, time, records } of source.format === "dynamodb-export"
    ? await exportFacts(database, claim.batchId)
    : []) {
    files.get(fileId)!.export = { time: time.toISOString(), records };
  }

  const isInput = inputFilter(source);
  const touchedKeys = (key: string): string[] =>
    source.archive ? [key, versionedKey(archiveKey(source, key), HIGHEST_VERSION)] : [];
  const unwritable = await store.unwritable(claim.files.flatMap(({ key }) => touchedKeys(key)));
  return {
    files: [...files.values()],
    claimed,
    earlier,
    async fetch({ id, relativePath }) {
      const file = claimed.get(id)!;
      if (!file.key.startsWith(source.path) || !isInput(relativePath))
        throw new ChangedError("The config no longer takes it.");
      signal.throwIfAborted();
      const path = await store.fetch(file.archivedAt ? { key: file.archivedAt } : file, scratch, signal);
      const obstacle =
        unwritable.size > 0 &&
        touchedKeys(file.key)
          .map((key) => unwritable.get(key))
          .find(Boolean);
      if (obstacle)
        throw new FileError(`It could not be archived: ${obstacle}. Mend that, or set source.archive to false.`);
      return path;
    },
    async checkUnchanged(results) {
      const read = results.filter(({ content }) => content !== undefined).map(({ id }) => claimed.get(id)!);
      const [changed] = await store.changedSinceFetch(read.filter(({ archivedAt }) => !archivedAt));
      if (changed) throw new ChangedError(`${store.url(changed.key)} changed while it was being read.`);
    },
  };
}
