// Tells an upload that is only the start of what is loaded, and may be under way, from new content that is shorter.
import { rm } from "node:fs/promises";
import type { Dataset } from "../../config/dataset";
import { ChangedError, FileError } from "../../errors";
import type { Lake } from "../../lake/lake";
import { storedLineMarks, type Version } from "../../ledger/series";
import { frameContent, hashContent, type Hashes, markLines, type RawFile } from "../raw-content";

export interface Upload extends RawFile {
  lake: Lake;
  dataset: Dataset;
  scratch: string;
  content: Hashes;
}

async function byArchive(
  { lake, dataset, scratch, content, url, signal }: Upload,
  longer: Version,
): Promise<number | undefined> {
  const file = { url, signal, path: await lake.store.fetch({ key: longer.archiveKey! }, scratch, signal) };
  try {
    if ((await hashContent(file, [], content.bytes)).hash !== content.hash) return undefined;
    if ((await hashContent(file, [], longer.bytes)).hash !== longer.hash) return undefined;
    return (await frameContent(dataset, file, [content.bytes, longer.bytes], scratch)).get(content.bytes)!.records;
  } finally {
    if (file.path.startsWith(scratch)) await rm(file.path, { force: true });
  }
}

/** Without an archive the longer bytes are gone, and only the marks of their first lines are left. */
async function byLineMarks(upload: Upload, longer: Version): Promise<number | undefined> {
  const { lake, dataset, scratch, content } = upload;
  const stored = await storedLineMarks(lake.database, longer.id);
  if (!stored) return undefined;
  const { marks, tailStart } = await markLines(upload);
  if (tailStart === undefined) return undefined;
  const agree = (size: number): boolean => size > 0 && stored.subarray(0, size).equals(marks.subarray(0, size));
  const isWhole = agree(marks.length);
  if (!isWhole && !(tailStart < content.bytes && agree(marks.length - 4))) return undefined;
  const framed = await frameContent(dataset, upload, [tailStart, content.bytes], scratch);
  const [lines, all] = [framed.get(tailStart)!, framed.get(content.bytes)!];
  if (isWhole) return all.records;
  // A last line that can't be compared may be passed over only if it is cut, so that no row hangs on it.
  return all.records - lines.records === all.broken - lines.broken && all.broken > lines.broken
    ? lines.records
    : undefined;
}

/** How many of a longer version's records the upload has, if it can be shown to be the start of that version. */
export async function recordsAsStartOf(upload: Upload, longer: Version): Promise<number | undefined> {
  if (upload.content.bytes === 0) return 0;
  try {
    return await (longer.archiveKey === null ? byLineMarks : byArchive)(upload, longer);
  } catch (error) {
    if (error instanceof ChangedError || error instanceof FileError) return undefined;
    throw error;
  }
}
