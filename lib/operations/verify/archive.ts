// Compares a dataset's archive with the ledger, a page at a time. It reads no raw file.
import { mapLimited } from "../../concurrency";
import type { Dataset } from "../../config/dataset";
import { archiveFolder, inputFilter } from "../../lake/folders";
import { archivedVersions, neededArchives } from "../../ledger/audit";
import type { Lake } from "../../lake/lake";
import type { Audit, Discrepancy } from "./audit";

const STATS_AT_ONCE = 16;
const VERSION_SUFFIX = /^((?:.*\/)?[^./]*)\.v([2-9]|[1-9]\d+)(\.[^/]*)?$/;

/** Undoes `versionedKey`. A name may also have had such a suffix of its own. */
export function unversioned(key: string): { key: string; version: number } {
  const [, stem, version, extensions = ""] = VERSION_SUFFIX.exec(key) ?? [];
  return stem === undefined ? { key, version: 1 } : { key: stem + extensions, version: Number(version) };
}

export async function auditArchive(
  { store, database }: Lake,
  { name, source }: Dataset,
  audit: Audit,
  signal: AbortSignal,
): Promise<void> {
  const report = (key: string, kind: Discrepancy["kind"], message: string): number =>
    audit.problems.push({ dataset: name, kind, file: store.url(key), message });
  const folder = archiveFolder(source);
  const sourceKey = (key: string): string => source.path + key.slice(folder.length);
  const isInput = inputFilter(source);
  const seen = new Set<number>();

  for await (const { objects } of source.archive ? store.list(folder) : []) {
    signal.throwIfAborted();
    const keys = objects.flatMap(({ key }) => [sourceKey(key), sourceKey(unversioned(key).key)]);
    const versions = await archivedVersions(database, name, [...new Set(keys)]);
    const loading = new Set(versions.filter(({ isLoading }) => isLoading).map(({ key }) => key));
    const known = new Map(versions.filter(({ isLoading }) => !isLoading).map((file) => [file.archiveKey, file]));
    for (const object of objects) {
      const { key, size } = object;
      const first = unversioned(key).key;
      const file = known.get(key);
      if (file) {
        seen.add(file.id);
        audit.checked.archived++;
        if (size !== file.size)
          report(key, "damaged", `It has ${size} bytes, but had ${file.size} when it was archived.`);
      } else if (![key, first].some((one) => loading.has(sourceKey(one)))) {
        const original = first !== key && (await store.stat(first)) ? first : key;
        if (!isInput(original.slice(folder.length))) continue;
        report(key, "stray", "It is in the archive, but the ledger has no record of loading it.");
        audit.unknownArchived.push({ ...object, sourceKey: sourceKey(original) });
      }
    }
  }

  for await (const page of neededArchives(database, name)) {
    signal.throwIfAborted();
    const unseen = page.filter(({ id, isLoading }) => !isLoading && !seen.has(id));
    const found = await mapLimited(unseen, STATS_AT_ONCE, ({ archiveKey }) => store.stat(archiveKey));
    for (const { archiveKey } of unseen.filter((_, index) => !found[index])) {
      report(archiveKey, "missing", "It is no longer in the archive, so its rows can't be replayed.");
    }
  }
}
