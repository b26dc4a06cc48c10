import { constants, copyFile, mkdir } from "node:fs/promises";
import { join } from "node:path";
import type { Dataset } from "../../config/dataset";
import { archiveKey, inputFilter, pathBelowSource, versionedKey } from "../../lake/folders";
import type { FileResult, InputFile } from "../../convert/scan/protocol";
import { ChangedError, FileError } from "../../errors";
import type { Claim, ClaimedFile } from "../../ledger/batches";
import { exportFacts } from "../../ledger/manifests";
import type { Lake } from "../../lake/lake";

/** An archive key must have room for the suffix of this version. */
const HIGHEST_VERSION = 9999;

/** The files of a claimed batch, as the converter needs them. */
export interface BatchInputs {
  files: InputFile[];
  claimed: Map<number, ClaimedFile>;
  /** A path on this machine, the same each time. Throws `ChangedError` or `FileError` for that file alone. */
  fetch: (id: number) => Promise<string>;
  /** Throws `ChangedError` if a file has changed since it was read. */
  checkUnchanged: (results: FileResult[]) => Promise<void>;
}

export async function batchInputs(
  { store, database }: Lake,
  { source }: Dataset,
  claim: Claim,
  scratch: string,
  signal: AbortSignal,
): Promise<BatchInputs> {
  const claimed = new Map(claim.files.map((file) => [file.id, file]));
  const files = new Map<number, InputFile>();
  for (const { id, key, size } of claim.files) {
    files.set(id, { id, size, url: store.url(key), relativePath: pathBelowSource(source, key) });
  }
  for (const { fileId, time, records } of source.format === "dynamodb-export"
    ? await exportFacts(database, claim.batchId)
    : []) {
    files.get(fileId)!.export = { time: time.toISOString(), records };
  }

  const isInput = inputFilter(source);
  const touchedKeys = (key: string): string[] =>
    source.archive ? [key, versionedKey(archiveKey(source, key), HIGHEST_VERSION)] : [];
  const unwritable = await store.unwritable(
    claim.files.flatMap(({ key, archivedAt }) => (archivedAt ? [] : touchedKeys(key))),
  );

  /** What is in the archive has no version to hold it to, and a writer may still have it open. */
  async function fetchArchived(id: number, key: string): Promise<string> {
    const path = await store.fetch({ key }, scratch, signal);
    if (path.startsWith(scratch)) return path;
    const copy = join(scratch, `archived-${id}`);
    await mkdir(scratch, { recursive: true });
    await copyFile(path, copy, constants.COPYFILE_FICLONE);
    return copy;
  }

  async function fetch(file: ClaimedFile): Promise<string> {
    signal.throwIfAborted();
    if (file.archivedAt) return fetchArchived(file.id, file.archivedAt);
    if (!file.key.startsWith(source.path) || !isInput(files.get(file.id)!.relativePath)) {
      throw new ChangedError("The config no longer takes it.");
    }
    const path = await store.fetch(file, scratch, signal);
    const obstacle =
      unwritable.size > 0 &&
      touchedKeys(file.key)
        .map((key) => unwritable.get(key))
        .find(Boolean);
    if (obstacle)
      throw new FileError(`It could not be archived: ${obstacle}. Mend that, or set source.archive to false.`);
    return path;
  }

  const paths = new Map<number, string>();
  return {
    files: [...files.values()],
    claimed,
    async fetch(id) {
      if (!paths.has(id)) paths.set(id, await fetch(claimed.get(id)!));
      return paths.get(id)!;
    },
    async checkUnchanged(results) {
      const read = results.filter(({ content }) => content !== undefined).map(({ id }) => claimed.get(id)!);
      const [changed] = await store.changedSinceFetch(read.filter(({ archivedAt }) => !archivedAt));
      if (changed) throw new ChangedError(`${store.url(changed.key)} changed while it was being read.`);
    },
  };
}
