export interface ObjectVersion {
  key: string;
  /** Opaque. It changes whenever the object is written again, even with the same bytes. */
  version: string;
  size: number;
}

export interface ObjectInfo extends ObjectVersion {
  /** Milliseconds since 1970. */
  modified: number;
  /** In a listing of a folder: the key that links lead to, if the object's own has any. */
  realKey?: string;
}

export interface ListPage {
  objects: ObjectInfo[];
  /** Resumes the listing after this page. Absent on the last page, and where a store can't resume. */
  cursor?: string;
  /** Folders that could not be read. */
  unreadable?: { key: string; message: string }[];
}

export interface Move {
  from: string;
  to: string;
}

/**
 * `taken`: something else is at the target, and nothing was done. `gone`: that version is at neither key.
 * `young`: it would have to be copied, and may still be open for writing, so nothing was done.
 */
export type ArchiveOutcome = "archived" | "taken" | "gone" | "young";

/** A local file that was written to within this time may still be open. */
export const YOUNG_SECONDS = 300;

/** A time far in the future is a wrong clock, which says nothing about the writer. */
export function isYoungerThan({ modified }: { modified: number }, seconds: number): boolean {
  return Math.abs(Date.now() - modified) < seconds * 1000;
}

/**
 * Objects in a folder or on S3. A key is relative to the lake unless it is an absolute path or an s3:// URL.
 * Every call is safe to repeat. A fault of the store itself is thrown as `OutageError`.
 */
export interface Store {
  /** The absolute path or s3:// URL of a key. */
  url(key: string): string;
  /** Every object whose key starts with the prefix, a page at a time. */
  list(prefix: string, cursor?: string): AsyncIterable<ListPage>;
  stat(key: string): Promise<ObjectInfo | undefined>;
  /**
   * A local path with the object's bytes: its own, or a download in the `scratch` folder. Throws `ChangedError` if
   * the object is missing or not the given version, and `FileError` if this one object can't be read.
   */
  fetch(object: { key: string; version?: string }, scratch: string, signal?: AbortSignal): Promise<string>;
  /** Those of the fetched objects whose local path may have held other bytes since. A download never does. */
  changedSinceFetch(objects: ObjectVersion[]): Promise<ObjectVersion[]>;
  /** Some of an object's bytes, or fewer where it ends. Throws `ChangedError` if the object is missing. */
  readRange(key: string, offset: number, length: number): Promise<Buffer>;
  /** The text of a small object, or undefined if there is none. */
  readText(key: string): Promise<string | undefined>;
  /** Writes a small object unless the key is taken. */
  createText(key: string, text: string): Promise<void>;
  /** Writes a small object durably and in one step, over any that is there. */
  write(key: string, bytes: Buffer): Promise<void>;
  /** Stores a local file durably. The local file may be gone afterwards. */
  put(path: string, key: string, signal?: AbortSignal): Promise<void>;
  /** Moves staged objects, each whole or not at all. A move that was made before is no error; a lost object is. */
  publish(moves: Move[]): Promise<void>;
  /** Moves just that version of an object. It never overwrites, and never deletes another version. */
  archive(object: ObjectVersion, to: string): Promise<ArchiveOutcome>;
  /** The keys that can be seen beforehand to be impossible to create or remove, each with the reason. */
  unwritable(keys: string[]): Promise<Map<string, string>>;
  remove(keys: string[]): Promise<void>;
  /** Removes everything below a key that ends in a slash. */
  removeFolder(key: string): Promise<void>;
}
