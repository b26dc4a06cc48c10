// Finding the bytes that a series had when it was loaded.
import { createWriteStream, statSync } from "node:fs";
import { mkdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { waitForOthers } from "../../commit/recover";
import type { Dataset } from "../../config/dataset";
import { ChangedError, concernsOneFile, FileError } from "../../errors";
import { firstBytes } from "../../formats/bytes/peek";
import type { Worker } from "../../lake/lake";
import type { LoadedSeries } from "../../ledger/replays";
import { type Version, versionsUnderKey } from "../../ledger/series";
import { contentOf, hashContent } from "../../lake/raw-content";

export const CHANGED = "It no longer holds what was loaded.";

export interface Search {
  worker: Worker;
  dataset: Dataset;
  scratch: string;
  signal: AbortSignal;
}

/** A path on this machine with just the content of a version. */
export interface Found {
  version: Version;
  path: string;
}

function unlessUnreadable(error: unknown): undefined {
  if (!concernsOneFile(error)) throw error;
}

/** Lends `work` a path with an object's bytes. Undefined if they can't be read. */
async function withObject<T>(
  { worker, scratch, signal }: Search,
  key: string,
  work: (path: string) => Promise<T>,
): Promise<T | undefined> {
  const path = await worker.store.fetch({ key }, scratch, signal).catch(unlessUnreadable);
  if (path === undefined) return undefined;
  try {
    return await work(path).catch(unlessUnreadable);
  } finally {
    if (path.startsWith(scratch)) await rm(path, { force: true });
  }
}

/** Those of the versions that the object at a path starts with. */
async function startsOf(path: string, versions: Version[], signal: AbortSignal): Promise<Version[]> {
  const sizes = versions.map(({ bytes }) => bytes);
  const content = await hashContent(
    { path, signal },
    sizes,
    sizes.reduce((a, b) => Math.max(a, b)),
  );
  return versions.filter((version) => content.startsWith(version));
}

/** Copies out the longest of the versions that an object starts with. */
function copyStart(search: Search, key: string, versions: Version[]): Promise<Found | undefined> {
  const { scratch, signal } = search;
  return withObject(search, key, async (path) => {
    const version = (await startsOf(path, versions, signal)).at(-1);
    if (!version) return undefined;
    const target = join(scratch, `start-of-${version.id}`);
    await mkdir(scratch, { recursive: true });
    await pipeline(async function* () {
      for await (const chunk of firstBytes(contentOf({ path, signal }), version.bytes)) yield Buffer.from(chunk);
    }, createWriteStream(target));
    return { version, path: target };
  });
}

/** Where a version was left, if it seems to be there still. Its hash is checked when it is read. */
async function fetchInPlace({ worker, scratch, signal }: Search, version: Version): Promise<Found | undefined> {
  const { key, tag, archiveKey, size } = version;
  try {
    const path = await worker.store.fetch(
      archiveKey === null ? { key, version: tag } : { key: archiveKey },
      scratch,
      signal,
    );
    return statSync(path, { throwIfNoEntry: false })?.size === size ? { version, path } : undefined;
  } catch (error) {
    if (error instanceof ChangedError) return undefined;
    throw error;
  }
}

/**
 * The longest version of a series whose content is anywhere: in the archive, where it arrived, or at the start of what
 * came later. Throws `FileError` if none is.
 */
export async function findLongest(search: Search, { key, versions }: LoadedSeries): Promise<Found> {
  const { worker, dataset, signal } = search;
  const longest = versions.at(-1)!;
  // In this order, a later version that a worker is archiving is seen at one key or the other.
  let best = (await fetchInPlace(search, longest)) ?? (await copyStart(search, key, versions));
  if (best?.version === longest) return best;
  let copies: Version[] = [];
  await waitForOthers(worker, dataset, signal, async () => {
    copies = await versionsUnderKey(worker.database, dataset.name, key);
    return copies.some(({ isLoading }) => isLoading);
  });
  const isOwn = ({ seriesId }: Version): number => Number(seriesId === longest.seriesId);
  for (const { archiveKey, bytes } of copies.sort((a, b) => isOwn(b) - isOwn(a) || b.bytes - a.bytes)) {
    const better = versions.filter((version) => version.bytes > (best?.version.bytes ?? -1));
    if (archiveKey !== null && better.some((version) => version.bytes <= bytes))
      best = (await copyStart(search, archiveKey, better)) ?? best;
  }
  if (best) return best;
  throw new FileError(await whyLost(worker, longest));
}

export async function whyLost({ store }: Worker, { archiveKey, key }: Version): Promise<string> {
  return (await store.stat(archiveKey ?? key)) ? CHANGED : "It is missing.";
}

/**
 * Whether a live version of another series starts with all of a refused branch. The first stored format loaded such
 * content again when the file grew, and replaying the branch would now double it.
 */
export async function isHeldElsewhere(search: Search, { key, versions }: LoadedSeries): Promise<boolean> {
  const longest = versions.at(-1)!;
  const { heldFrom } = versions[0]!;
  if (heldFrom === 0 || versions.some(({ isLive, isTwin }) => isLive || isTwin)) return false;
  for (const other of await versionsUnderKey(search.worker.database, search.dataset.name, key)) {
    if (!other.isLive || other.bytes < longest.bytes) continue;
    const starts = await withObject(search, other.archiveKey ?? key, (path) =>
      startsOf(path, [longest, other], search.signal),
    );
    if (starts?.length === 2) return true;
  }
  return false;
}
