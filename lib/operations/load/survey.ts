// Compares a batch's files with what is loaded. Most have a new key, and are not read here at all.
import { mapLimited } from "../../concurrency";
import { waitForOthers } from "../../commit/recover";
import type { Stage } from "../../commit/staging";
import type { Dataset } from "../../config/dataset";
import { ChangedError, concernsOneFile, type FileError } from "../../errors";
import type { Worker } from "../../lake/lake";
import type { Claim, ClaimedFile } from "../../ledger/batches";
import type { Queries } from "../../ledger/database";
import { holdersOfContent, relativesOfBatch, type Version } from "../../ledger/series";
import { groupBy } from "../../lists";
import { hashContent } from "../../lake/raw-content";
import type { BatchInputs } from "./inputs";
import { place, type Placement } from "./placement";
import type { Upload } from "./upload-start";

const READS_AT_ONCE = 8;

export interface Survey {
  /** By id. A file with none of these three loads whole, as a new series. */
  placed: Map<number, Placement & { content: { hash: string; bytes: number } }>;
  unreadable: Map<number, ChangedError | FileError>;
  /** Another file of the batch may hold the same records, so these wait for the next. */
  deferred: Set<number>;
  /** Within the commit. Throws `ChangedError` if a rival has loaded any of the same content meanwhile. */
  checkStillTrue(db: Queries): Promise<void>;
}

function fingerprint(versions: Iterable<Version>): string {
  return [...versions]
    .map(({ id, loadedBy }) => `${id}@${loadedBy}`)
    .sort()
    .join();
}

/** The files that share a key, or a real file, with another of the batch. */
function sharingNames(files: ClaimedFile[]): Set<number> {
  const byName = [groupBy(files, ({ key }) => key), groupBy(files, ({ realKey }) => realKey)];
  const shared = byName.flatMap((groups) => [...groups.values()].filter((group) => group.length > 1));
  return new Set(shared.flat().map(({ id }) => id));
}

export async function surveyBatch(
  worker: Worker,
  dataset: Dataset,
  claim: Claim,
  inputs: BatchInputs,
  stage: Stage,
): Promise<Survey> {
  const { database, store } = worker;
  const { signal, folder: scratch } = stage;
  let relatives: Awaited<ReturnType<typeof relativesOfBatch>> = [];
  // Until its batch is done, it is not known where a version is archived.
  await waitForOthers(worker, dataset, signal, async () => {
    relatives = await relativesOfBatch(database, claim.batchId);
    return relatives.some(({ version }) => version.isLoading);
  });
  const byFile = groupBy(relatives, ({ fileId }) => fileId);
  const versionsOf = (id: number): Version[] => byFile.get(id)?.map(({ version }) => version) ?? [];
  const skipsTwins = dataset.on_duplicate === "skip";
  const sharing = sharingNames(claim.files);
  const doubtful = claim.files.filter(({ id }) => skipsTwins || byFile.has(id) || sharing.has(id));
  const placed: Survey["placed"] = new Map();
  const unreadable: Survey["unreadable"] = new Map();
  const deferred = new Set<number>();
  const orUnreadable = (id: number, error: unknown): undefined => {
    if (!concernsOneFile(error)) throw error;
    unreadable.set(id, error);
  };

  const read = async ({ id, key, modified, archivedAt }: ClaimedFile): Promise<Upload> => {
    const file = { url: store.url(key), path: await inputs.fetch(id), signal };
    const content = await hashContent(
      file,
      versionsOf(id).map(({ bytes }) => bytes),
    );
    return { ...file, lake: worker, dataset, scratch, content, modified, archivedAt };
  };
  const uploads = await mapLimited(
    doubtful.sort((a, b) => a.id - b.id),
    READS_AT_ONCE,
    async (file) => {
      const upload = await read(file).catch((error: unknown) => orUnreadable(file.id, error));
      return upload ? [{ file, upload }] : [];
    },
  );
  const contents = uploads.flat().map(({ file, upload }) => ({ key: file.key, hash: upload.content.hash }));
  const findTwins = (db: Queries): Promise<Map<string, Version>> =>
    holdersOfContent(db, dataset.name, skipsTwins ? contents : []);
  const twins = await findTwins(database);

  const taken = new Set<string>();
  for (const { file, upload } of uploads.flat()) {
    const { id, key, realKey } = file;
    const { hash, bytes } = upload.content;
    const twin = twins.get(hash);
    const claims = [`key ${key}`, `file ${realKey}`, ...(skipsTwins && bytes > 0 && !twin ? [`content ${hash}`] : [])];
    if (claims.some((one) => taken.has(one))) {
      deferred.add(id);
      continue;
    }
    for (const one of claims) taken.add(one);
    const own = versionsOf(id).filter((version) => version.key === key);
    const others = versionsOf(id).filter((version) => version.key !== key);
    const stale = others.filter(
      (version) => own.length > 0 && version.realKey === key && !version.key.startsWith(dataset.source.path),
    );
    const lenders = [...others, ...(twin ? [twin] : [])].filter(
      (one) => !one.isTwin && !stale.some(({ id }) => id === one.id),
    );
    const placement = await place(upload, id, { own, lenders, stale }).catch((error: unknown) =>
      orUnreadable(id, error),
    );
    if (placement) placed.set(id, { ...placement, content: { hash, bytes } });
  }

  const known = fingerprint([...relatives.map(({ version }) => version), ...twins.values()]);
  async function checkStillTrue(db: Queries): Promise<void> {
    const now = (await relativesOfBatch(db, claim.batchId)).map(({ version }) => version);
    if (fingerprint([...now, ...(await findTwins(db)).values()]) !== known) {
      throw new ChangedError("Another version of one of the batch's files was loaded meanwhile.");
    }
  }
  return { placed, unreadable, deferred, checkStillTrue };
}
