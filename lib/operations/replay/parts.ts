// Reading loaded files again, a batch's worth at a time.
import { join } from "node:path";
import { allFinished } from "../../concurrency";
import { type BatchJob, scanBatch, type ScannedBatch } from "../../convert/batch";
import type { Plan } from "../../convert/plan";
import { emptyResult, type FileResult, type InputFile } from "../../convert/scan/protocol";
import { fileRow } from "../../ledger/commit";
import { exportFacts } from "../../ledger/manifests";
import { filesToReplay, type LoadedFile, type ReplayedFile, type Selection } from "../../ledger/replays";
import type { Schema } from "../../schema/types";
import type { Worker } from "../../lake/lake";
import { STATUS_OF } from "../load/load-batch";
import { CHANGED, fetchLoaded } from "./loaded-bytes";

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

export interface ScannedPart {
  batch: ScannedBatch;
  /** Why each file that could not be read could not, by its id. */
  unreadable: Map<number, string>;
}

/** Ends a scan before a file that isn't what was loaded can add to the schema. */
class FoundUnreadable extends Error {}

/** A file that was never archived may have to be cut out of a later, longer one. */
function diskBytes({ size, archiveKey, content }: LoadedFile): number {
  return archiveKey === null ? Math.max(size, content.bytes) : size;
}

/** The next files to convert, within the config's size of a batch. */
export async function nextPart(
  { worker, plan, selection }: Replay,
  replayId: number | undefined,
  after: LoadedFile | undefined,
): Promise<LoadedFile[]> {
  const { files: limit, mb } = plan.dataset.batch;
  const files = await filesToReplay(worker.database, selection, { replayId, after, limit });
  let bytes = 0;
  return files.filter((file, index) => (bytes += diskBytes(file)) <= mb * 2 ** 20 || index === 0);
}

async function inputFiles({ worker: { store, database }, plan }: Replay, files: LoadedFile[]): Promise<InputFile[]> {
  const { source } = plan.dataset;
  const batchIds = source.format === "dynamodb-export" ? [...new Set(files.map(({ loadedBy }) => loadedBy))] : [];
  const facts = (await allFinished(batchIds.map((batchId) => exportFacts(database, batchId)))).flat();
  const exports = new Map(facts.map(({ fileId, time, records }) => [fileId, { time: time.toISOString(), records }]));
  return files.map(({ id, key, size, grownFrom }) => ({
    id,
    size,
    url: store.url(key),
    relativePath: key.startsWith(source.path) ? key.slice(source.path.length) : key,
    earlier: grownFrom ? [grownFrom] : [],
    export: exports.get(id),
  }));
}

/** Decides the records of those of the files that still hold what was loaded. */
export async function scanPart(
  replay: Replay,
  files: LoadedFile[],
  job: Pick<BatchJob, "folder" | "signal" | "schema" | "settle" | "onBytes">,
): Promise<ScannedPart> {
  const { worker, plan } = replay;
  const loaded = new Map(files.map((file) => [file.id, file]));
  const inputs = await inputFiles(replay, files);
  const unreadable = new Map<number, string>();
  const check = (results: FileResult[]): void => {
    const bad = results.filter(({ id, content }) => content?.hash !== loaded.get(id)!.content.hash);
    for (const { id, content, error } of bad) {
      const { archiveKey, key } = loaded.get(id)!;
      unreadable.set(id, content ? CHANGED : (error ?? CHANGED));
      replay.missing.set(worker.store.url(archiveKey ?? key), unreadable.get(id)!);
    }
    if (bad.length > 0) throw new FoundUnreadable();
  };
  const paths = new Map<number, string>();
  const fetch = async ({ id }: InputFile): Promise<string> => {
    job.signal.throwIfAborted();
    if (!paths.has(id)) paths.set(id, await fetchLoaded(worker, plan.dataset, loaded.get(id)!, job.folder, job.signal));
    return paths.get(id)!;
  };
  for (;;) {
    try {
      const batch = await scanBatch({
        ...job,
        plan,
        workspace: worker.workspace,
        folder: join(job.folder, `without-${unreadable.size}`),
        files: inputs.filter(({ id }) => !unreadable.has(id)),
        fetch,
        startedAt: new Date(),
        exists: async (url) => (await worker.store.stat(url)) !== undefined,
        settle(grow, results) {
          check(results);
          return job.settle(grow, results);
        },
      });
      check(batch.files);
      for (const { url, warnings } of batch.files) for (const message of warnings) worker.summary.warn(url, message);
      return { batch, unreadable };
    } catch (error) {
      if (!(error instanceof FoundUnreadable)) throw error;
    }
  }
}

/** What is to become of each file of a part, in the order of `files`. */
export function partOutcomes(
  { plan, dropsMissing }: Replay,
  files: LoadedFile[],
  { batch, unreadable }: ScannedPart,
): ReplayedFile[] {
  const results = new Map(batch.files.map((result) => [result.id, result]));
  return files.map(({ id, key, size, loadedBy, content, grownFrom }) => {
    const result = results.get(id);
    if (!result) {
      const error = `A replay with --skip-missing withdrew its rows, because it could not be read. ${unreadable.get(id)}`;
      const gone = {
        ...emptyResult({ id, url: key, relativePath: key, size, earlier: [] }, "changed", error),
        content,
      };
      return {
        id,
        loadedBy,
        isMissing: true,
        outcome: dropsMissing ? fileRow({ result: gone, status: "SUPERSEDED" }) : null,
      };
    }
    const error =
      result.error &&
      `${result.error} It was loaded before, so bring it back with: lakeledger replay ${plan.dataset.name}`;
    const outcome = fileRow({
      result: { ...result, error },
      status: STATUS_OF[result.outcome],
      grownFrom: grownFrom?.id,
    });
    return { id, loadedBy, isMissing: false, outcome };
  });
}
