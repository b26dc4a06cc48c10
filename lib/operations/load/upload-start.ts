// Tells an upload that is only the start of what is loaded, and may be under way, from new content that is shorter.
import { rm } from "node:fs/promises";
import type { Dataset } from "../../config/dataset";
import { ChangedError, concernsOneFile } from "../../errors";
import type { Worker } from "../../lake/lake";
import type { ClaimedFile } from "../../ledger/batches";
import { isYoungerThan, YOUNG_SECONDS } from "../../store/store";
import { storedLineMarks, type Version } from "../../ledger/series";
import { MARK_BYTES } from "../../formats/bytes/line-marks";
import { frameContent, hashContent, type Hashes, markLines, type RawFile } from "../../lake/raw-content";

const UNDER_WAY =
  "It starts like the longer file that was loaded under its name, and ends in mid-line, so it may be half written. " +
  `It is left until it changes, or is ${YOUNG_SECONDS / 60} minutes old.`;

export interface Upload extends RawFile, Pick<ClaimedFile, "modified" | "archivedAt"> {
  lake: Worker;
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
async function byLineMarks(upload: Upload, longer: Version): Promise<number | "likely" | undefined> {
  const { lake, dataset, scratch, content } = upload;
  const stored = await storedLineMarks(lake.database, longer.id);
  if (!stored) return undefined;
  const { marks, tailStart } = await markLines(upload);
  const agree = (size: number): boolean => size > 0 && stored.subarray(0, size).equals(marks.subarray(0, size));
  // One line in common may be a header, and JSON often ends without a line break.
  const unproven = marks.length > 2 * MARK_BYTES && !"\n\r}]".includes(content.lastByte) ? "likely" : undefined;
  if (tailStart === undefined) return agree(marks.length) ? unproven : undefined;
  const isWhole = agree(marks.length);
  if (!isWhole && !(tailStart < content.bytes && agree(marks.length - MARK_BYTES))) return undefined;
  const framed = await frameContent(dataset, upload, [tailStart, content.bytes], scratch);
  const [lines, all] = [framed.get(tailStart)!, framed.get(content.bytes)!];
  if (isWhole) return all.records;
  // A last line that can't be compared may be passed over only if it is broken, so that no row hangs on it.
  const isBroken = all.broken > lines.broken && all.records - lines.records === all.broken - lines.broken;
  return isBroken ? lines.records : unproven;
}

/**
 * How many of a longer version's records the upload has, if it can be shown to be the start of that version.
 * Throws `ChangedError` for a young file that only looks like it, so that a later run sees it again.
 */
export async function recordsAsStartOf(upload: Upload, longer: Version): Promise<number | undefined> {
  if (upload.content.bytes === 0) return 0;
  const found = await (longer.archiveKey === null ? byLineMarks : byArchive)(upload, longer).catch((error: unknown) => {
    if (concernsOneFile(error)) return undefined;
    throw error;
  });
  if (found !== "likely") return found;
  if (!isYoungerThan(upload, YOUNG_SECONDS)) return undefined;
  upload.lake.summary.warn(upload.url, UNDER_WAY);
  throw new ChangedError(UNDER_WAY);
}
