import { isAbsolute } from "node:path";
import { isS3 } from "../config/paths";
import { folderStore } from "./folder-store";
import { s3Url } from "./s3-address";
import type { Store } from "./store";

/** Sends each key to the folder store or to S3. The AWS SDK is loaded only once a key needs it. */
export function routedStore(lake: string): Store {
  const folder = folderStore(isS3(lake) ? "/" : lake);
  let s3: Promise<Store> | undefined;
  const isOnS3 = (key: string): boolean => isS3(key) || (isS3(lake) && !isAbsolute(key));
  const storeOf = async (key: string): Promise<Store> =>
    isOnS3(key) ? (s3 ??= import("./s3-store.js").then(({ s3Store }) => s3Store(lake))) : folder;

  /** Calls each store that has some of the keys, with its share. */
  async function shared<R>(keys: string[], call: (store: Store, share: string[]) => Promise<R>): Promise<R[]> {
    const results: R[] = [];
    for (const share of [keys.filter(isOnS3), keys.filter((key) => !isOnS3(key))]) {
      if (share.length > 0) results.push(await call(await storeOf(share[0]!), share));
    }
    return results;
  }

  return {
    url: (key) => (isOnS3(key) ? s3Url(lake, key) : folder.url(key)),
    async *list(prefix, cursor) {
      yield* (await storeOf(prefix)).list(prefix, cursor);
    },
    stat: async (key) => (await storeOf(key)).stat(key),
    fetch: async (object, scratch, signal) => (await storeOf(object.key)).fetch(object, scratch, signal),
    changedSinceFetch: (objects) => folder.changedSinceFetch(objects.filter(({ key }) => !isOnS3(key))),
    readRange: async (key, offset, length) => (await storeOf(key)).readRange(key, offset, length),
    readText: async (key) => (await storeOf(key)).readText(key),
    createText: async (key, text) => (await storeOf(key)).createText(key, text),
    write: async (key, bytes) => (await storeOf(key)).write(key, bytes),
    put: async (path, key, signal) => (await storeOf(key)).put(path, key, signal),
    publish: async (moves) => (await storeOf("")).publish(moves),
    archive: async (object, to) => (await storeOf(object.key)).archive(object, to),
    async unwritable(keys) {
      const found = await shared(keys, (store, share) => store.unwritable(share));
      return new Map(found.flatMap((reasons) => [...reasons]));
    },
    remove: async (keys) => void (await shared(keys, (store, share) => store.remove(share))),
    removeFolder: async (key) => (await storeOf(key)).removeFolder(key),
  };
}
