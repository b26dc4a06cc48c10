// Questions about a raw file's decompressed bytes, asked before it is converted.
import { createHash } from "node:crypto";
import { mkdir, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Dataset } from "../config/dataset";
import { isS3 } from "../config/paths";
import type { Share } from "../convert/scan/protocol";
import { makeScratch } from "../convert/workspace";
import { ChangedError, codeOf, concernsOneFile, FileError } from "../errors";
import { readContent } from "../formats/bytes/content";
import { LineMarker, type LineMarks } from "../formats/bytes/line-marks";
import { cutAt, firstBytes } from "../formats/bytes/peek";
import { type Framed, frameUpTo } from "../formats/framing";
import type { Version } from "../ledger/series";
import type { Store } from "../store/store";

export interface RawFile {
  url: string;
  path: string;
  signal?: AbortSignal;
}

export interface Hashes {
  hash: string;
  bytes: number;
  lastByte: string;
  /** Whether the file is this content, or starts with it and its size was asked about. */
  startsWith(content: { hash: string; bytes: number }): boolean;
}

/** Reading never waits for anything, and a large file would hold up the heartbeat. */
export async function* contentOf({ path, signal }: Omit<RawFile, "url">): AsyncGenerator<Buffer> {
  try {
    for await (const chunk of readContent(path)) {
      yield chunk;
      await nextTurn();
      signal?.throwIfAborted();
    }
  } catch (error) {
    if (codeOf(error) === "ENOENT") throw new ChangedError(`${path} has gone.`);
    if (!["EACCES", "EPERM"].includes(codeOf(error)!)) throw error;
    throw new FileError("It can't be read: permission denied. Give this user read access.");
  }
}

/** Hashes a file, or its first `limit` bytes, and its start at each of the sizes. */
export async function hashContent(file: Omit<RawFile, "url">, sizes: number[], limit = Infinity): Promise<Hashes> {
  const wanted = new Set(sizes);
  const hash = createHash("sha256");
  const hashAt = new Map([[0, hash.copy().digest("hex")]]);
  let [bytes, last] = [0, 0];
  for await (const chunk of cutAt(
    firstBytes(contentOf(file), limit),
    [...wanted].sort((a, b) => a - b),
  )) {
    hash.update(chunk);
    last = chunk.at(-1)!;
    if (wanted.has((bytes += chunk.length))) hashAt.set(bytes, hash.copy().digest("hex"));
  }
  hashAt.set(bytes, hash.digest("hex"));
  return {
    hash: hashAt.get(bytes)!,
    bytes,
    lastByte: String.fromCharCode(last),
    startsWith: (content) => hashAt.get(content.bytes) === content.hash,
  };
}

/** Hashes an object's start at each of the sizes. Undefined if it can't be read. */
export async function hashObject(
  store: Store,
  key: string,
  sizes: number[],
  signal?: AbortSignal,
): Promise<Hashes | undefined> {
  const scratch = isS3(store.url(key)) ? makeScratch(tmpdir()) : undefined;
  try {
    return await hashContent(
      { path: await store.fetch({ key }, scratch ?? "", signal), signal },
      sizes,
      Math.max(...sizes),
    );
  } catch (error) {
    if (concernsOneFile(error)) return undefined;
    throw error;
  } finally {
    if (scratch) await rm(scratch, { recursive: true, force: true });
  }
}

/** The records within each of the offsets, if the file ended at the greatest. */
export async function frameContent(
  dataset: Dataset,
  file: RawFile,
  offsets: number[],
  scratch: string,
): Promise<Map<number, Framed>> {
  const content = firstBytes(
    contentOf(file),
    offsets.reduce((a, b) => Math.max(a, b)),
  );
  await mkdir(scratch, { recursive: true });
  try {
    return await frameUpTo(dataset, { ...file, content }, offsets, scratch);
  } finally {
    await content.return(undefined);
  }
}

export function boundsOf(versions: Pick<Version, "heldFrom" | "bytes">[]): number[] {
  return versions.flatMap(({ heldFrom, bytes }) => [heldFrom, bytes]);
}

/** A record belongs to the version that brought its last byte. */
export function sharesOf(versions: Pick<Version, "id" | "heldFrom" | "bytes">[], framed: Map<number, Framed>): Share[] {
  return versions.map(({ id, heldFrom, bytes }) => ({
    id,
    after: framed.get(heldFrom)!.records,
    upTo: framed.get(bytes)!.records,
  }));
}

export async function markLines(file: Omit<RawFile, "url">): Promise<LineMarks> {
  const marker = new LineMarker();
  for await (const chunk of contentOf(file)) {
    marker.push(chunk);
    if (marker.isFull) break;
  }
  return marker.finish();
}
