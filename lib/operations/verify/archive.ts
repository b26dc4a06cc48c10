// Compares a dataset's archive with the ledger, a page at a time. It reads no raw file.
import { mapLimited } from "../../concurrency";
import type { Dataset } from "../../config/dataset";
import { isS3 } from "../../config/paths";
import { archiveFolder, inputFilter, unversioned } from "../../lake/folders";
import { archivedVersions, type FileVersion, forsakenVersions, neededArchives } from "../../ledger/audit";
import { droppedArchives } from "../../ledger/datasets";
import type { Lake } from "../../lake/lake";
import type { ObjectInfo } from "../../store/store";
import type { Audit, Discrepancy } from "./audit";

const STATS_AT_ONCE = 16;

export async function auditArchive(
  { store, database }: Lake,
  { name, source, on_reupload: onReupload }: Dataset,
  audit: Audit,
  signal: AbortSignal,
): Promise<void> {
  const report = (key: string, kind: Discrepancy["kind"], message: string): number =>
    audit.problems.push({ dataset: name, kind, file: store.url(key), message });
  const folder = archiveFolder(source);
  const sourceKey = (key: string): string => source.path + key.slice(folder.length);
  const isInput = inputFilter(source);
  const seen = new Set<number>();
  const checkSize = (object: ObjectInfo, file: FileVersion): void => {
    const { key, size } = object;
    if (size > file.size && !isS3(store.url(key))) {
      if (file.isReplaced) return;
      const cure = `To load the rest, run: lakeledger verify ${name} --repair`;
      report(key, "damaged", `It has grown from ${file.size} to ${size} bytes since it was archived. ${cure}`);
      audit.unloaded.push({ ...object, sourceKey: file.key });
    } else if (size !== file.size)
      report(key, "damaged", `It has ${size} bytes, but had ${file.size} when it was archived.`);
  };

  for await (const { objects } of source.archive ? store.list(folder) : []) {
    signal.throwIfAborted();
    const keys = objects.flatMap(({ key }) => [key, unversioned(key).key]);
    const versions = await archivedVersions(database, name, [...new Set(keys)]);
    const loading = new Set(versions.filter(({ isLoading }) => isLoading).map(({ archiveKey }) => archiveKey));
    const known = new Map(versions.filter(({ isLoading }) => !isLoading).map((file) => [file.archiveKey, file]));
    const dropped = await droppedArchives(
      database,
      objects.map(({ key }) => key),
    );
    for (const object of objects) {
      const { key } = object;
      const first = unversioned(key).key;
      const file = known.get(key);
      if (file) {
        seen.add(file.id);
        audit.checked.archived++;
        checkSize(object, file);
      } else if (!dropped.has(key) && ![key, first].some((one) => loading.has(one))) {
        const original = first !== key && (await store.stat(first)) ? first : key;
        if (!isInput(original.slice(folder.length))) continue;
        report(key, "stray", "It is in the archive, but the ledger has no record of loading it.");
        audit.unknownArchived.push({ ...object, sourceKey: sourceKey(original) });
      }
    }
  }

  for (const { key, archiveKey } of onReupload === "add" ? await forsakenVersions(database, name) : []) {
    const object = await store.stat(archiveKey);
    if (!object) continue;
    const cure = `To load what the table lacks of it, run: lakeledger verify ${name} --repair`;
    report(
      archiveKey,
      "missing",
      `A replay withdrew its rows, and it was given up when its name was used again. ${cure}`,
    );
    audit.unloaded.push({ ...object, sourceKey: key });
  }

  for await (const page of neededArchives(database, name)) {
    signal.throwIfAborted();
    const unseen = page.filter(({ id, isLoading }) => !isLoading && !seen.has(id));
    const found = await mapLimited(unseen, STATS_AT_ONCE, ({ archiveKey }) => store.stat(archiveKey));
    unseen.forEach((file, index) => {
      if (found[index]) checkSize(found[index], file);
      else report(file.archiveKey, "missing", "It is no longer in the archive, so its rows can't be replayed.");
    });
  }
}
