// The folders that a dataset's config names, and which of their files are input.
import { isAbsolute, join } from "node:path";
import picomatch from "picomatch";
import type { Dataset, Source } from "../config/dataset";
import { asFolder, hasHiddenName, MANIFESTS, STAGING, STATE, STRAYS } from "../config/paths";
import { UsageError } from "../errors";
import { realPath } from "../real-paths";
import type { ObjectInfo, Store } from "../store/store";

export function archiveFolder(source: Source): string {
  return `${source.path.slice(0, -1)}-processed/`;
}

export function archiveKey(source: Source, key: string): string {
  return archiveFolder(source) + key.slice(source.path.length);
}

/** A file's path below today's source or, if it isn't there, below the source that it came from. */
export function pathBelowSource({ path, earlierPaths = [] }: Source, key: string): string {
  return key.slice([path, ...earlierPaths].find((root) => key.startsWith(root))?.length);
}

/** The second version of a key is archived with `.v2` before its extensions, and so on. */
export function versionedKey(key: string, version: number): string {
  return version === 1 ? key : key.replace(/(\.[^/]*)?$/, (extensions) => `.v${version}${extensions}`);
}

const VERSION_SUFFIX = /^((?:.*\/)?[^./]*)\.v([2-9]|[1-9]\d+)(\.[^/]*)?$/;

/** Undoes `versionedKey`. A name may also have had such a suffix of its own. */
export function unversioned(key: string): { key: string; version: number } {
  const [, stem, version, extensions = ""] = VERSION_SUFFIX.exec(key) ?? [];
  return stem === undefined ? { key, version: 1 } : { key: stem + extensions, version: Number(version) };
}

/**
 * Tells which paths, relative to the source, are input. A glob without a slash applies in every folder, and a plain name
 * in `exclude` also means a folder.
 */
export function inputFilter({
  include,
  exclude,
  delivery_marker: marker,
  archivesInside = [],
}: Source): (relativePath: string) => boolean {
  const matcher = (globs: string[]): ((path: string) => boolean) =>
    picomatch(
      globs.map((glob) => (glob.includes("/") ? glob.replace(/\/$/, "/**") : `**/${glob}`)),
      { dot: true },
    );
  const withFolders = (glob: string): string[] =>
    glob.includes("/") || picomatch.scan(glob).isGlob ? [glob] : [glob, `**/${glob}/**`];
  const [isIncluded, isExcluded] = [include && matcher(include), exclude && matcher(exclude.flatMap(withFolders))];
  const isMarker = (path: string): boolean => marker !== undefined && path.slice(path.indexOf("/") + 1) === marker;
  return (path) =>
    !hasHiddenName(path) &&
    !/(^|\/)$/.test(path) &&
    !isMarker(path) &&
    !archivesInside.some((archive) => path.startsWith(archive)) &&
    (isIncluded?.(path) ?? true) &&
    !isExcluded?.(path);
}

/** Tells the files that a link shows a second time, because the source also has them under their real names. */
export function aliasFilter(store: Store, source: Source): (object: ObjectInfo) => boolean {
  const isInput = inputFilter(source);
  let realSource: string | undefined;
  return ({ key, realKey }) => {
    if (realKey === undefined) return false;
    realSource ??= asFolder(realPath(store.url(source.path)));
    const path = isAbsolute(realKey) ? realKey : join(realPath(store.url("")), realKey);
    const below = path.slice(realSource.length);
    return path.startsWith(realSource) && source.path + below !== key && isInput(below);
  };
}

export interface FolderUse {
  key: string;
  /** Such as "source.path in config/datasets/events.yaml". */
  role: string;
}

export function datasetFolders({ file, source, destination }: Dataset): FolderUse[] {
  if (source.archive && /^s3:\/\/[^/]+\/$/.test(source.path)) {
    throw new UsageError(
      `${file}: source.path is a whole bucket, which leaves no place to archive to. Set archive: false.`,
    );
  }
  return [
    { key: source.path, role: `source.path in ${file}` },
    ...(source.archive ? [{ key: archiveFolder(source), role: `the archive of ${file}` }] : []),
    { key: destination.path, role: `destination.path in ${file}` },
    { key: destination.dead_letters, role: `destination.dead_letters in ${file}` },
  ];
}

/** Refuses folders that hold one another: one job would take the other's files for its own. */
export function checkFolders(uses: FolderUse[], urlOf: (key: string) => string): void {
  const own = [STAGING, MANIFESTS, STRAYS, STATE].map((key) => ({
    key,
    role: "a folder that lakeledger keeps for itself",
  }));
  const all = [...uses, ...own].map((use) => ({ ...use, url: asFolder(urlOf(use.key)) }));
  all.forEach((a, index) => {
    const b = all.slice(index + 1).find(({ url }) => url.startsWith(a.url) || a.url.startsWith(url));
    if (b) throw new UsageError(`${a.key} (${a.role}) overlaps ${b.key} (${b.role}). Give each its own folder.`);
  });
}
