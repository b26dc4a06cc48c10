import { type BigIntStats, opendirSync, statSync } from "node:fs";
import { join } from "node:path";
import { codeOf, messageOf } from "../errors";
import { realPath } from "../real-paths";
import type { ListPage, ObjectInfo } from "./store";

/** Small enough to reach Postgres in one write, so that it can work while the next is listed. */
const PAGE_SIZE = 1000;
/** The version of a file whose name is not UTF-8. It is listed so that it gets quarantined rather than overlooked. */
export const UNSPELLABLE = "unspellable";

/** What stays the same when a file is renamed. */
export function contentTag(stats: BigIntStats): string {
  return `${stats.size}-${stats.mtimeNs}`;
}

/** The change time is part of the version, because `cp -p` and `rsync` can put other bytes under the same modified time. */
export function describeFile(key: string, stats: BigIntStats): ObjectInfo {
  return {
    key,
    version: `${contentTag(stats)}-${stats.ctimeNs}`,
    size: Number(stats.size),
    modified: Number(stats.mtimeMs),
  };
}

export function statIfThere(path: string): BigIntStats | undefined {
  try {
    return statSync(path, { bigint: true, throwIfNoEntry: false });
  } catch (error) {
    if (["ENOTDIR", "ELOOP", "ENAMETOOLONG"].includes(codeOf(error)!)) return undefined;
    throw error;
  }
}

/** Lists in the file system's order, so that even a folder of millions is never held in memory. Follows links. */
export function* listFolder(prefix: string, pathOf: (key: string) => string): Generator<ListPage> {
  let page: Required<Omit<ListPage, "cursor">> = { objects: [], unreadable: [] };

  // Links on the way to the lake itself make no file another.
  const realRoot = join(realPath(pathOf("")), "/");
  const realKeyOf = (key: string): string => {
    const path = realPath(pathOf(key));
    return `${path}/`.startsWith(realRoot) ? path.slice(realRoot.length) : path;
  };

  function* walk(folder: string, ancestors: string[]): Generator<ListPage> {
    try {
      const stats = statIfThere(pathOf(folder));
      const identity = `${stats?.dev}-${stats?.ino}`;
      if (!stats?.isDirectory() || ancestors.includes(identity)) return;
      const realFolder = realKeyOf(folder).replace(/[^/]$/, "$&/");
      const directory = opendirSync(pathOf(folder), { bufferSize: 512 });
      try {
        for (let entry; (entry = directory.readSync());) {
          const key = folder + entry.name;
          if (!key.startsWith(prefix)) continue;
          const found = statIfThere(pathOf(key));
          if (found?.isDirectory()) yield* walk(`${key}/`, [...ancestors, identity]);
          else if (found?.isFile()) {
            const realKey = entry.isSymbolicLink() ? realKeyOf(key) : realFolder + entry.name;
            page.objects.push(realKey === key ? describeFile(key, found) : { ...describeFile(key, found), realKey });
          } else if (!found && key.includes("\ufffd"))
            page.objects.push({ key, version: UNSPELLABLE, size: 0, modified: 0 });
          if (page.objects.length < PAGE_SIZE) continue;
          yield page;
          page = { objects: [], unreadable: [] };
        }
      } finally {
        directory.closeSync();
      }
    } catch (error) {
      if (codeOf(error) !== "ENOENT") page.unreadable.push({ key: folder, message: messageOf(error) });
    }
  }

  yield* walk(prefix.slice(0, prefix.lastIndexOf("/") + 1), []);
  yield page;
}
