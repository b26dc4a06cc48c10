// Recognises raw files that the ledger knows under another folder, after a source or an archive was moved or copied.
import { existsSync } from "node:fs";
import { posix } from "node:path";
import type { Dataset } from "../../config/dataset";
import { isS3 } from "../../config/paths";
import { overlap } from "../../lake/dataset";
import { aliasFilter, archiveFolder, inputFilter, unversioned } from "../../lake/folders";
import type { Lake } from "../../lake/lake";
import { FOUND_IN_ARCHIVE } from "../../ledger/files";
import { filesOutside, knownPlaces, type Rekeying } from "../../ledger/keys";
import type { Version } from "../../ledger/series";
import { groupBy } from "../../lists";
import type { ObjectInfo } from "../../store/store";
import { hashObject } from "../../lake/raw-content";

/** Without `reads`, this many pages of a listing are looked through. */
const PAGES_IN_A_GLANCE = 20;

export interface Moves {
  files: Rekeying[];
  archived: Rekeying[];
  /** Folders that have moved whole, with the files that have changed since and so can't be recognised. */
  sources: Rekeying[];
  archives: Rekeying[];
}

export const NO_MOVES: Moves = { files: [], archived: [], sources: [], archives: [] };

interface Search {
  lake: Lake;
  signal: AbortSignal;
  /** Compares content. Otherwise a file with the same path and size is only a sign of a move, and ends the search. */
  reads: boolean;
  dataset: Dataset;
}

function placeOf({ archiveKey, key }: Version): string {
  return archiveKey ?? key;
}

/** What a rename leaves as it is: a local file's size and time, or an object's ETag. */
function stampOf(tag: string): string {
  return tag.replace(FOUND_IN_ARCHIVE, "").replace(/^(\d+--?\d+)-.*|@.*/s, "$1");
}

function lastNames(key: string, count: number): string {
  return key.split("/").slice(-count).join("/");
}

/** A file has moved if it has left its place. One that is still there was copied, but only if its path is the same. */
async function isSameFile(search: Search, object: ObjectInfo, path: string, version: Version): Promise<boolean> {
  const { store } = search.lake;
  const hasSamePath = placeOf(version).endsWith(`/${path}`);
  const hasSameStamp = object.size === version.size && stampOf(object.version) === stampOf(version.tag);
  // A deployed worker may no longer look at an earlier source.
  const isLocal = !isS3(store.url(placeOf(version)));
  const hasLeft = isLocal && !(await store.stat(placeOf(version)));
  // A source that is narrowed to one of its folders has not been copied there from another.
  const { path: today, earlierPaths = [] } = search.dataset.source;
  if (!hasLeft && earlierPaths.some((root) => today.startsWith(root) && version.key.startsWith(root))) return false;
  if (!search.reads) return hasSamePath && object.size === version.size;
  // An ETag stands for content. A time doesn't, since unpacked files share one, except in an archive that we filled.
  const isPlainlySame = !isLocal || (hasLeft && version.archiveKey !== null);
  if (hasSamePath && hasSameStamp && isPlainlySame) return true;
  if (!hasSamePath && !(hasLeft && hasSameStamp)) return false;
  return (await hashObject(store, object.key, [version.bytes], search.signal))?.startsWith(version) ?? false;
}

/** Pairs the objects in a folder with those of the versions that they are. */
async function findIn(
  search: Search,
  folder: string,
  versions: Version[],
  isWanted: (object: ObjectInfo) => boolean,
): Promise<Map<Version, string>> {
  const found = new Map<Version, string>();
  // Of the versions that were in one place, the last is the one that was left there.
  const newest = [...new Map(versions.map((version) => [placeOf(version), version])).values()];
  const byName = [1, 2].map((count) => groupBy(newest, (version) => lastNames(placeOf(version), count)));
  const byStamp = groupBy(newest, (version) => `${stampOf(version.tag)}/${posix.basename(placeOf(version))}`);
  let pages = 0;
  for await (const { objects } of newest.length > 0 ? search.lake.store.list(folder) : []) {
    search.signal.throwIfAborted();
    const wanted = objects.filter(isWanted);
    // What the ledger has loaded in its own right is not some other file that has moved.
    const known = await knownPlaces(
      search.lake.database,
      search.dataset.name,
      wanted.map(({ key }) => key),
    );
    for (const object of wanted.filter(({ key }) => !known.has(key))) {
      const path = object.key.slice(folder.length);
      const namesakes = byName[path.includes("/") ? 1 : 0]!.get(lastNames(path, 2)) ?? [];
      const candidates = [
        ...namesakes.filter((version) => placeOf(version).endsWith(`/${path}`)).reverse(),
        ...(byStamp.get(`${stampOf(object.version)}/${posix.basename(path)}`) ?? []),
      ];
      for (const version of new Set(candidates)) {
        if (found.has(version) || !(await isSameFile(search, object, path, version))) continue;
        found.set(version, object.key);
        break;
      }
    }
    if (!search.reads && (found.size > 0 || ++pages >= PAGES_IN_A_GLANCE)) break;
  }
  return found;
}

/** The local folders that some files have left for the same paths below `to`, and that are gone. */
function movedWhole({ store }: Lake, pairs: Rekeying[], to: string): Rekeying[] {
  const roots = new Set<string>();
  for (const pair of pairs) {
    const path = pair.to.slice(to.length);
    if (pair.from.endsWith(`/${path}`)) roots.add(pair.from.slice(0, -path.length));
  }
  const isLeft = (from: string): boolean =>
    !isS3(store.url(from)) && !overlap(store, from, to) && !existsSync(store.url(from));
  return [...roots].filter(isLeft).map((from) => ({ from, to }));
}

export async function findMoves(search: Search): Promise<Moves> {
  const { name, source } = search.dataset;
  const { store, database } = search.lake;
  const archive = archiveFolder(source);
  const outside = await filesOutside(database, name, source.path, archive);
  const [isInput, isAlias] = [inputFilter(source), aliasFilter(store, source)];
  const isListed = (object: ObjectInfo): boolean => isInput(object.key.slice(source.path.length)) && !isAlias(object);
  const unarchived = outside.filter(({ archiveKey }) => archiveKey === null);
  const archived = source.archive && search.reads ? outside.filter(({ archiveKey }) => archiveKey !== null) : [];
  const inSource = await findIn(search, source.path, unarchived, isListed);
  const inArchive = await findIn(search, archive, archived, () => true);

  const newKeys = new Map([...inSource].map(([{ key }, to]) => [key, to]));
  // Its key follows its archive, so that a later upload under that name is known.
  for (const [{ key, archiveKey }, to] of inArchive) {
    const hasSuffix = posix.basename(archiveKey!) !== posix.basename(key);
    const path = (hasSuffix ? unversioned(to).key : to).slice(archive.length);
    if (!key.startsWith(source.path) && !newKeys.has(key)) newKeys.set(key, source.path + path);
  }
  // Two keys must not become one.
  const byTarget = new Map([...newKeys].map(([from, to]) => [to, { from, to }]));
  const files = [...byTarget.values()];
  const moved = [...inArchive].map(([{ archiveKey }, to]) => ({ from: archiveKey!, to }));
  return {
    files,
    archived: moved,
    sources: movedWhole(search.lake, files, source.path),
    archives: movedWhole(search.lake, moved, archive),
  };
}
