// Reading loaded series again, a batch's worth at a time.
import { join } from "node:path";
import { allFinished, mapLimited } from "../../concurrency";
import { type BatchJob, scanBatch, type ScannedBatch } from "../../convert/batch";
import type { Plan } from "../../convert/plan";
import { allShares, emptyResult, type FileResult, type InputFile } from "../../convert/scan/protocol";
import { ChangedError, FileError } from "../../errors";
import type { Framed } from "../../formats/framing";
import { pathBelowSource } from "../../lake/folders";
import type { Worker } from "../../lake/lake";
import { exportFacts } from "../../ledger/manifests";
import { type Outcome, outcomeOf } from "../../ledger/outcomes";
import {
  type LoadedSeries,
  type ReplayedAndBefore,
  type ReplayedFile,
  type Selection,
  seriesToReplay,
} from "../../ledger/replays";
import type { Version } from "../../ledger/series";
import type { Schema } from "../../schema/types";
import { STATUS_OF } from "../load/outcomes";
import { boundsOf, frameContent, sharesOf } from "../../lake/raw-content";
import { CHANGED, findLongest, type Found, isHeldElsewhere, type Search, whyLost } from "./loaded-bytes";

const SEARCHES_AT_ONCE = 16;
/** The first stored format kept no record of a source whose files were not archived. */
const UNKNOWN_SOURCE =
  "from_path needs the source that it came from. Set source.path to that for one run, and then back.";

export interface Replay {
  worker: Worker;
  plan: Plan;
  selection: Selection;
  /** It starts a new generation of the schema, so no earlier row can stay. */
  rebuilds: boolean;
  /** The rows of a file that is skipped are withdrawn all the same. */
  dropsMissing: boolean;
  /** The dataset's schema, and the one that the first part is read under. */
  stored: Schema | undefined;
  startsFrom: Schema | undefined;
  /** Why each file that has been found unreadable is, by the URL where it should be. */
  missing: Map<string, string>;
}

/** A series on its way through a replay. */
interface Reading {
  series: LoadedSeries;
  /** Absent if none of it is to be read. */
  file?: InputFile;
  /** The longest version that can be read, once it has been looked for. */
  found?: Found;
  framed?: Map<number, Framed>;
  /** Why the versions that are longer than the one found can't be read. */
  lost?: string;
}

export interface ScannedPart {
  batch: ScannedBatch;
  outcomes: (ReplayedFile & ReplayedAndBefore)[];
}

/** Ends a scan before a file that isn't what was loaded can add to the schema. */
class FoundUnreadable extends Error {}

/** A file that was never archived may have to be cut out of a later, longer one. */
function diskBytes({ versions }: LoadedSeries): number {
  const { size, archiveKey, bytes } = versions.at(-1)!;
  return archiveKey === null ? Math.max(size, bytes) : size;
}

/** The next series to convert, within the config's size of a batch. */
export async function nextPart(
  { worker, plan, selection }: Replay,
  replayId: number | undefined,
  after: Pick<LoadedSeries, "key" | "tag"> | undefined,
): Promise<LoadedSeries[]> {
  const { files: limit, mb } = plan.dataset.batch;
  const all = await seriesToReplay(worker.database, selection, { replayId, after, limit });
  let bytes = 0;
  return all.filter((series, index) => (bytes += diskBytes(series)) <= mb * 2 ** 20 || index === 0);
}

async function exportsOf({ worker, plan }: Replay, part: LoadedSeries[]): Promise<Map<number, InputFile["export"]>> {
  if (plan.dataset.source.format !== "dynamodb-export") return new Map();
  const batchIds = new Set(part.flatMap(({ versions }) => versions.map(({ loadedBy }) => loadedBy)));
  const facts = (await allFinished([...batchIds].map((batchId) => exportFacts(worker.database, batchId)))).flat();
  return new Map(facts.map(({ fileId, time, records }) => [fileId, { time: time.toISOString(), records }]));
}

function inputFile({ worker, dataset: { source } }: Search, { id, key, size }: Version): InputFile {
  return {
    id,
    size,
    url: worker.store.url(key),
    relativePath: pathBelowSource(source, key),
  };
}

/** Finds out which records are whose. Most series are one whole file, which needn't be read for that. */
async function beginReading(search: Search, series: LoadedSeries): Promise<Reading> {
  const { versions, repeat } = series;
  const longest = versions.at(-1)!;
  const { source, columns } = search.dataset;
  const readsPath = source.hive_folders || columns.some((column) => column.from_path);
  if (readsPath && pathBelowSource(source, series.key) === series.key) {
    return { series, lost: UNKNOWN_SOURCE };
  }
  if (versions.length === 1 && longest.heldFrom === 0 && (repeat ?? longest).bytes === longest.bytes) {
    return { series, file: inputFile(search, longest) };
  }
  if (await isHeldElsewhere(search, series)) return { series };
  try {
    const found = await findLongest(search, series);
    const { bytes, records } = found.version;
    const file = inputFile(search, found.version);
    const readable = versions.filter((version) => version.bytes <= bytes);
    const offsets = [...boundsOf(readable), Math.min(repeat?.bytes ?? 0, bytes)];
    const framed = await frameContent(
      search.dataset,
      { ...file, ...found, signal: search.signal },
      offsets,
      search.scratch,
    );
    const shares = sharesOf(
      readable.filter(({ isTwin }) => !isTwin),
      framed,
    );
    if (found.version === longest) return { series, found, framed, file: { ...file, shares } };
    // Its last record may be the cut start of one that a lost version holds.
    for (const share of shares) share.upTo = Math.max(share.after, Math.min(share.upTo, records));
    return { series, found, framed, file: { ...file, shares }, lost: await whyLost(search.worker, longest) };
  } catch (error) {
    if (error instanceof FileError || error instanceof ChangedError) return { series, lost: error.message };
    throw error;
  }
}

function lostVersions({ series, file, found, lost }: Reading): Version[] {
  return lost === undefined ? [] : series.versions.filter(({ bytes }) => !file || bytes > found!.version.bytes);
}

/** What is to become of each version of a series. */
function outcomesOf(
  { plan, dropsMissing }: Replay,
  reading: Reading,
  result: FileResult | undefined,
): ScannedPart["outcomes"] {
  const { series, framed } = reading;
  const shares = new Map((result ? allShares(result) : []).map((share) => [share.id, share]));
  const lost = new Set(lostVersions(reading));
  const error =
    result?.error &&
    `${result.error} It was loaded before, so bring it back with: lakeledger replay ${plan.dataset.name}`;
  const outcome = (version: Version): Outcome | null => {
    const none = emptyResult({ id: version.id, url: version.key }, "changed");
    const total = (framed ? framed.get(version.bytes) : result?.content)?.records;
    if (lost.has(version)) {
      const why = `A replay with --skip-missing withdrew its rows, because it could not be read. ${reading.lost}`;
      return dropsMissing ? outcomeOf(none, "SUPERSEDED", undefined, why) : null;
    }
    if (version.isTwin || version === series.repeat) return outcomeOf(none, "SKIPPED", total);
    if (!result) return outcomeOf(none, "SUPERSEDED", undefined, "A later version has loaded its records.");
    return outcomeOf(shares.get(version.id)!, STATUS_OF[result.outcome], total, error);
  };
  return [...series.versions, ...(series.repeat && result ? [series.repeat] : [])].map((version) => {
    const { id, key, size, rows, dead, loadedBy, isTwin } = version;
    return { id, key, size, rows, dead, loadedBy, isMissing: lost.has(version) && !isTwin, outcome: outcome(version) };
  });
}

/** Decides the records of those of the series that still hold what was loaded. */
export async function scanPart(
  replay: Replay,
  part: LoadedSeries[],
  job: Pick<BatchJob, "folder" | "signal" | "schema" | "settle" | "onBytes">,
): Promise<ScannedPart> {
  const { worker, plan } = replay;
  const search = { worker, dataset: plan.dataset, scratch: job.folder, signal: job.signal };
  const exports = await exportsOf(replay, part);
  const readings = await mapLimited(part, SEARCHES_AT_ONCE, (series) => beginReading(search, series));
  const byId = new Map(readings.flatMap((reading) => (reading.file ? [[reading.file.id, reading] as const] : [])));
  const tellOfLost = (reading: Reading): void => {
    for (const { archiveKey, key, isTwin } of lostVersions(reading)) {
      if (!isTwin) replay.missing.set(worker.store.url(archiveKey ?? key), reading.lost!);
    }
  };
  readings.forEach(tellOfLost);
  const check = (results: FileResult[]): void => {
    const bad = results.filter(({ id, content }) => !content || content.hash !== byId.get(id)!.found!.version.hash);
    for (const { id, content, error } of bad) {
      tellOfLost(Object.assign(byId.get(id)!, { file: undefined, lost: content ? CHANGED : (error ?? CHANGED) }));
    }
    if (bad.length > 0) throw new FoundUnreadable();
  };
  for (let attempt = 0; ; attempt++) {
    try {
      const batch = await scanBatch({
        ...job,
        plan,
        workspace: worker.workspace,
        folder: join(job.folder, `scan-${attempt}`),
        files: readings.flatMap(({ file }) => (file ? [{ ...file, export: exports.get(file.id) }] : [])),
        async fetch({ id }) {
          job.signal.throwIfAborted();
          const reading = byId.get(id)!;
          return (reading.found ??= await findLongest(search, reading.series)).path;
        },
        startedAt: new Date(),
        exists: async (url) => (await worker.store.stat(url)) !== undefined,
        settle(grow, results) {
          check(results);
          return job.settle(grow, results);
        },
      });
      check(batch.files);
      for (const { url, warnings } of batch.files) for (const message of warnings) worker.summary.warn(url, message);
      const results = new Map(batch.files.map((result) => [byId.get(result.id), result]));
      return { batch, outcomes: readings.flatMap((reading) => outcomesOf(replay, reading, results.get(reading))) };
    } catch (error) {
      if (!(error instanceof FoundUnreadable)) throw error;
    }
  }
}
