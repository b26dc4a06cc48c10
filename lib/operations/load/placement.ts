// Where new content stands among what is loaded under its key: the table in docs/design.md, under Identity.
import type { Share } from "../../convert/scan/protocol";
import { ChangedError, FileError } from "../../errors";
import { RECENT_SERIES } from "../../ledger/outcomes";
import { intoSeries, isSelfContained, type Version, versionsUnderKey } from "../../ledger/series";
import { boundsOf, frameContent, sharesOf } from "../../lake/raw-content";
import { recordsAsStartOf, type Upload } from "./upload-start";

export interface Placement {
  /** The series that it repeats or lengthens. Without one, it starts its own. */
  seriesId?: number;
  grownFrom?: number;
  /** It holds the records that end after this many bytes. */
  heldFrom: number;
  /** Present if it brings no record: they are loaded under its own key, or for a twin under another. */
  skip?: { records: number; isTwin: boolean };
  /** What to read, if that isn't just all of it. Earlier versions among these are loaded again. */
  shares?: Share[];
  /** Versions that leave the dataset. */
  superseded: Version[];
}

/** What is known of the same bytes. */
export interface Known {
  /** Under the same key, shortest first. */
  own: Version[];
  /** Under other keys that are not to be loaded a second time. */
  lenders: Version[];
  /** Under an earlier spelling of the key, which the first stored format loaded as another file. */
  stale: Version[];
}

/** A series, shortest first. */
type Series = Version[];

function longestOf(series: Series): Version {
  return series.at(-1)!;
}

/**
 * The first version that has to be loaded again with the rest: one whose last record turns out to have been cut, or
 * that a replay has refused.
 */
async function firstUnsound(upload: Upload, series: Series, framed: Map<number, object>): Promise<number> {
  const alone = await frameContent(upload.dataset, upload, boundsOf(series), upload.scratch).catch((error: unknown) => {
    if (!(error instanceof FileError)) throw error;
  });
  const endsAlike = (bytes: number): boolean => JSON.stringify(alone?.get(bytes)) === JSON.stringify(framed.get(bytes));
  const index = series.findIndex(({ isLive, isTwin, bytes }) => !(isLive || isTwin) || !endsAlike(bytes));
  return index < 0 ? series.length : index;
}

/** Places content after `series`, which may be empty, and after what other keys hold of it. */
async function placeAfter(
  upload: Upload,
  id: number,
  series: Series,
  lenders: Version[],
): Promise<Omit<Placement, "superseded">> {
  const { content, dataset, scratch } = upload;
  const last = series.at(-1);
  const lent = lenders
    .filter((lender) => content.startsWith(lender))
    .reduce((most, { bytes }) => Math.max(most, bytes), 0);
  const heldFrom = Math.max(last?.bytes ?? 0, lent);
  const isTwin = lent > 0 && lent === content.bytes;
  if (!last && heldFrom === 0) return { heldFrom };
  if (!last && isTwin)
    return { heldFrom, skip: { records: lenders.find(({ hash }) => hash === content.hash)!.records, isTwin } };

  const own = { id, heldFrom, bytes: content.bytes };
  const framed = await frameContent(dataset, upload, boundsOf([...series, own]), scratch);
  const again = last ? series.slice(await firstUnsound(upload, series, framed)).filter((one) => !one.isTwin) : [];
  const shares = sharesOf(isTwin ? again : [...again, own], framed);
  const skip = isTwin ? { records: framed.get(content.bytes)!.records, isTwin } : undefined;
  return {
    seriesId: last?.seriesId,
    grownFrom: last?.id,
    heldFrom,
    skip,
    shares: shares.length > 0 ? shares : undefined,
  };
}

function repeating({ seriesId }: Version, records: number): Omit<Placement, "superseded"> {
  return { seriesId, heldFrom: 0, skip: { records, isTwin: false } };
}

/** The series that has all of the content already, as one of its versions or as the start of its longest. */
async function findRepeated(upload: Upload, all: Series[]): Promise<{ series: Series; records: number } | undefined> {
  const { hash, bytes } = upload.content;
  for (const series of all) {
    const same = series.find((version) => version.hash === hash);
    if (same) return { series, records: same.records };
  }
  const longer = all
    .filter((series) => longestOf(series).bytes > bytes)
    .sort((a, b) => longestOf(b).id - longestOf(a).id);
  for (const series of longer.slice(0, RECENT_SERIES)) {
    const records = await recordsAsStartOf(upload, longestOf(series));
    if (records !== undefined) return { series, records };
  }
  return undefined;
}

/** Whether another key has the same content, and holds all of it without the help of this one. */
async function hasWholeTwin({ lake, dataset, content }: Upload, lenders: Version[]): Promise<boolean> {
  const twin = lenders.find(({ hash }) => hash === content.hash);
  const versions = twin ? await versionsUnderKey(lake.database, dataset.name, twin.key) : [];
  return intoSeries(versions).some((series) => series[0]!.seriesId === twin!.seriesId && isSelfContained(series));
}

async function placeAdding(upload: Upload, id: number, all: Series[], lenders: Version[]): Promise<Placement> {
  const started = all.filter((series) => upload.content.startsWith(longestOf(series)));
  const repeated = await findRepeated(upload, all);
  const home = repeated?.series ?? started[0] ?? [];
  // What it had loaded while it was half written is held by its twin too.
  if (!repeated && started.length > 0 && (await hasWholeTwin(upload, lenders))) {
    return { ...(await placeAfter(upload, id, [], lenders)), superseded: started.flat() };
  }
  const placed = repeated ? repeating(home[0]!, repeated.records) : await placeAfter(upload, id, home, lenders);
  // An upload that was seen halfway, and could not be shown to be one, was loaded as a series of its own.
  const takesOver = isSelfContained(home) && (repeated !== undefined || placed.heldFrom === home.at(-1)?.bytes);
  return { ...placed, superseded: takesOver ? started.filter((series) => series !== home).flat() : [] };
}

/** Whether the content has grown in the archive, and another upload has been loaded since it arrived. */
async function isOvertaken({ lake, dataset, archivedAt }: Upload, newest: Version): Promise<boolean> {
  if (archivedAt === null || newest.archiveKey === archivedAt) return false;
  const versions = await versionsUnderKey(lake.database, dataset.name, newest.key);
  const before = versions.filter(({ archiveKey }) => archiveKey === archivedAt);
  return before.length > 0 && before.every(({ id }) => id < newest.id);
}

async function placeReplacing(upload: Upload, id: number, all: Series[], lenders: Version[]): Promise<Placement> {
  const { content } = upload;
  // A file that goes back to an older content, or grows from one, still replaces the newest.
  const newest = all.toSorted((a, b) => longestOf(b).id - longestOf(a).id)[0] ?? [];
  const last = newest.at(-1);
  if (last?.hash === content.hash) return { ...repeating(last, last.records), superseded: [] };
  if (last && (await isOvertaken(upload, last))) throw new ChangedError("A later upload has replaced it.");
  const twins = lenders.filter(({ hash }) => hash === content.hash);
  const grows =
    last && last.records > 0 && twins.length === 0 && content.startsWith(last) && newest.every(({ isLive }) => isLive);
  const grown = grows ? await placeAfter(upload, id, newest, []) : undefined;
  // One that lengthens its last record, as 12 does 1, is a correction like any other.
  if (grown?.shares!.length === 1) return { ...grown, superseded: [] };
  return { ...(await placeAfter(upload, id, [], twins)), superseded: all.flat() };
}

/** Throws `FileError` for a file that is damaged, and `ChangedError` for one that is not to be loaded now. */
export async function place(upload: Upload, id: number, { own, lenders, stale }: Known): Promise<Placement> {
  const replaces = upload.dataset.on_reupload === "replace";
  const all = intoSeries(own).sort((a, b) => longestOf(b).bytes - longestOf(a).bytes);
  const placed = await (replaces ? placeReplacing : placeAdding)(upload, id, all, lenders);
  const holdsAll = lenders.length === 0 && all.every(isSelfContained);
  const repeats = intoSeries(stale).filter(
    (series) => holdsAll && (replaces || upload.content.startsWith(longestOf(series))),
  );
  return { ...placed, superseded: [...placed.superseded, ...repeats.flat()] };
}
