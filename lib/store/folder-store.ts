import { randomUUID } from "node:crypto";
import { accessSync, constants, linkSync, renameSync } from "node:fs";
import { mkdir, open, readFile, rm, writeFile } from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";
import { mapLimited } from "../concurrency";
import {
  ChangedError,
  codeOf,
  concernsOneFile,
  diskFullError,
  FileError,
  isDiskFull,
  messageOf,
  OutageError,
} from "../errors";
import { describeFile, listFolder, statIfThere, UNSPELLABLE } from "./folder-listing";
import { archiver, flush, move } from "./folder-moves";
import type { ObjectInfo, Store } from "./store";

const MAX_NAME_BYTES = 255;
const CALLS_AT_ONCE = 4;
const NEEDS_RESOLVING = /(^|\/)\.{0,2}(\/|$)|\\|^\w:/;

function whyUnwritable(folder: string): string | undefined {
  const stats = statIfThere(folder);
  if (!stats) return whyUnwritable(dirname(folder));
  if (!stats.isDirectory()) return `${folder} is a file, where a folder is needed`;
  try {
    accessSync(folder, constants.W_OK | constants.X_OK);
    return undefined;
  } catch {
    return `this user may not write in ${folder}`;
  }
}

/** Writes under a hidden name beside the path, which `reveal` then gives its own. */
async function writeAside(path: string, content: string | Buffer, reveal: (hidden: string) => void): Promise<void> {
  const hidden = join(dirname(path), `.${randomUUID()}.writing`);
  await mkdir(dirname(hidden), { recursive: true });
  try {
    await writeFile(hidden, content, { flush: true });
    reveal(hidden);
  } finally {
    await rm(hidden, { force: true });
  }
}

/** A store on this machine's file system. */
export function folderStore(lake: string): Store {
  const root = resolve(lake);
  const below = join(root, "/");
  // Most keys have nothing to resolve, and each file's is asked for a dozen times.
  const url = (key: string): string => (NEEDS_RESOLVING.test(key) ? resolve(root, key) : below + key);
  const archiveFile = archiver();

  async function guarded<T>(key: string, action: () => T | Promise<T>): Promise<T> {
    try {
      return await action();
    } catch (error) {
      if (concernsOneFile(error)) throw error;
      if (isDiskFull(error)) throw diskFullError(url(key), error);
      throw new OutageError(`Cannot use ${url(key)}: ${messageOf(error)}. Mend that, then run again.`, {
        cause: error,
      });
    }
  }

  function stat(key: string): ObjectInfo | undefined {
    const stats = statIfThere(url(key));
    return stats?.isFile() ? describeFile(key, stats) : undefined;
  }

  return {
    url,
    // eslint-disable-next-line @typescript-eslint/require-await
    async *list(prefix) {
      yield* listFolder(prefix, url);
    },
    stat: (key) => guarded(key, () => stat(key)),
    fetch: ({ key, version }) =>
      guarded(key, () => {
        if (version === UNSPELLABLE) throw new FileError("Its name is not valid UTF-8. Rename it.");
        let found: ObjectInfo | undefined;
        try {
          found = stat(key);
        } catch (error) {
          throw new FileError(`It can't be read: ${messageOf(error)}. Give this user access to its folder.`);
        }
        if (!found || (version ?? found.version) !== found.version)
          throw new ChangedError(`${url(key)} has changed or gone.`);
        return url(key);
      }),
    changedSinceFetch: (objects) =>
      guarded("", () => objects.filter(({ key, version }) => stat(key)?.version !== version)),
    readRange: (key, offset, length) =>
      guarded(key, async () => {
        const file = await open(url(key)).catch((error: unknown) => {
          throw stat(key) ? error : new ChangedError(`${url(key)} has gone.`);
        });
        const { buffer, bytesRead } = await file
          .read(Buffer.alloc(length), 0, length, offset)
          .finally(() => file.close());
        return buffer.subarray(0, bytesRead);
      }),
    readText: (key) => guarded(key, () => stat(key) && readFile(url(key), "utf8")),
    createText: (key, text) =>
      guarded(key, () =>
        writeAside(url(key), text, (hidden) => {
          try {
            linkSync(hidden, url(key));
          } catch (error) {
            // Some file systems have no links.
            if (codeOf(error) === "EPERM" && !stat(key)) renameSync(hidden, url(key));
            else throw error;
          }
        }).catch((error: unknown) => {
          if (!stat(key)) throw error;
        }),
      ),
    write: (key, bytes) =>
      guarded(key, async () => {
        await writeAside(url(key), bytes, (hidden) => renameSync(hidden, url(key)));
        await flush(dirname(url(key)));
      }),
    put: (path, key) =>
      guarded(key, async () => {
        await move(path, url(key));
        await flush(url(key));
        await flush(dirname(url(key)));
      }),
    async publish(moves) {
      await mapLimited(moves, CALLS_AT_ONCE, ({ from, to }) =>
        guarded(to, async () => {
          try {
            if (stat(from)) return await move(url(from), url(to));
          } catch (error) {
            if (stat(from)) throw error;
          }
          if (!stat(to)) throw new Error(`its staged copy ${url(from)} is missing`);
        }),
      );
      const folders = [...new Set(moves.map(({ to }) => dirname(url(to))))];
      await mapLimited(folders, CALLS_AT_ONCE, (folder) => guarded(folder, () => flush(folder)));
    },
    archive: (object, to) => guarded(object.key, () => archiveFile(url(object.key), url(to), object)),
    unwritable: (keys) =>
      guarded("", () => {
        const byFolder = new Map<string, string | undefined>();
        const reasons = new Map<string, string>();
        for (const key of keys) {
          const folder = dirname(key);
          if (!byFolder.has(folder)) byFolder.set(folder, whyUnwritable(url(folder)));
          const isTooLong = Buffer.byteLength(basename(key)) > MAX_NAME_BYTES;
          const reason = isTooLong ? `its name would pass ${MAX_NAME_BYTES} bytes` : byFolder.get(folder);
          if (reason) reasons.set(key, reason);
        }
        return reasons;
      }),
    async remove(keys) {
      await mapLimited(keys, CALLS_AT_ONCE, (key) => guarded(key, () => rm(url(key), { force: true })));
    },
    removeFolder: (key) => guarded(key, () => rm(url(key), { recursive: true, force: true, maxRetries: 3 })),
  };
}
