// One raw file that was loaded under two keys, as the first stored format did when a folder was spelt anew, widened,
// moved or linked. Two files that only have the same bytes are the producer's affair, and are left alone.
import { posix } from "node:path";
import { giveBackUnblamed } from "../../commit/give-back";
import { runBatch } from "../../commit/run-batch";
import { stageWithdrawal } from "../../commit/withdraw";
import type { Dataset } from "../../config/dataset";
import { isS3 } from "../../config/paths";
import { realPathWithin } from "../../lake/dataset";
import { archiveFolder, inputFilter } from "../../lake/folders";
import type { Lake, Worker } from "../../lake/lake";
import { hashObject } from "../../lake/raw-content";
import { loadedMoreThanOnce, type Twin } from "../../ledger/audit";
import { openBatch } from "../../ledger/batches";
import { filesOutside, mergeFiles, setArchiveKeys } from "../../ledger/keys";
import { intoSeries, isSelfContained, supersedeFiles, type Version, versionsUnderKey } from "../../ledger/series";
import { realPath } from "../../real-paths";

export interface Doubling {
  kept: Located;
  /** Its whole series repeats the other's. */
  extra: Located;
}

type Located = Version & {
  /** Where it arrived and where it was left, without links. */
  places: string[];
  isThere: boolean;
};

async function locate<T extends Version>({ store }: Lake, version: T): Promise<T & Located> {
  const { key, archiveKey } = version;
  const urls = (archiveKey === null ? [key] : [key, archiveKey]).map((one) => store.url(one));
  const isLocal = !isS3(urls[0]!);
  return {
    ...version,
    places: isLocal ? urls.map(realPath) : urls,
    isThere: !isLocal || (await store.stat(archiveKey ?? key)) !== undefined,
  };
}

function traitsOf({ key, size, modified }: Twin): string {
  return `${posix.basename(key)} ${size} ${modified}`;
}

/** The same path, or the same name, size and time where only one of the two is left: a file that was moved. */
function pairUp<T extends Located & Twin>(versions: T[]): [T, T][] {
  const seen = new Map<string, T>();
  const pairs: [T, T][] = [];
  for (const version of versions) {
    const earlier = [...version.places, `${!version.isThere} ${traitsOf(version)}`]
      .map((sign) => seen.get(sign))
      .find(Boolean);
    if (earlier) pairs.push([earlier, version]);
    for (const sign of [...version.places, `${version.isThere} ${traitsOf(version)}`])
      if (!seen.has(sign)) seen.set(sign, earlier ?? version);
  }
  return pairs;
}

/** The key under which today's source lists the same file. Undefined if it lists none. */
function listedKey({ store }: Lake, { source }: Dataset, { key, realKey }: Version): string | undefined {
  const isInput = inputFilter(source);
  const paths = [key, realKey ?? key].map((one) => realPathWithin(store, source.path, one)?.slice(0, -1));
  const path = paths.find((one) => one !== undefined && isInput(one));
  return path === undefined ? undefined : source.path + path;
}

async function startsWith({ store }: Lake, longer: Version, shorter: Version): Promise<boolean> {
  const content = await hashObject(store, longer.archiveKey ?? longer.key, [shorter.bytes, longer.bytes]);
  return content !== undefined && content.startsWith(shorter) && content.startsWith(longer);
}

/** A file that changed between its two loads has two hashes, so the ledger shows only that its two keys are one path. */
async function changedBetween(lake: Lake, dataset: Dataset): Promise<[kept: Version, extra: Version][]> {
  const { database } = lake;
  const { name, source } = dataset;
  const longestOfEach = async (key: string): Promise<Version[]> =>
    intoSeries(await versionsUnderKey(database, name, key))
      .map((series) => series.filter(({ isTwin }) => !isTwin))
      .filter((series) => series.length > 0 && isSelfContained(series))
      .map((series) => series.at(-1)!);
  const pairs: [Version, Version][] = [];
  const outside = await filesOutside(database, name, source.path, archiveFolder(source));
  for (const version of new Map(outside.map((one) => [one.key, one])).values()) {
    const key = listedKey(lake, dataset, version);
    if (key === undefined || key === version.key) continue;
    const listed = await longestOfEach(key);
    for (const one of listed.length > 0 ? await longestOfEach(version.key) : []) {
      for (const other of listed) {
        const [longer, shorter] = one.bytes > other.bytes ? [one, other] : [other, one];
        if (dataset.on_reupload === "replace") pairs.push(one.id > other.id ? [one, other] : [other, one]);
        else if (await startsWith(lake, longer, shorter)) pairs.push([longer, shorter]);
      }
    }
  }
  return pairs;
}

export async function findDoubled(lake: Lake, dataset: Dataset): Promise<Doubling[]> {
  const doublings: Doubling[] = [];
  const [leaving, staying] = [new Set<number>(), new Set<number>()];
  const add = (kept: Located, extra: Located): void => {
    if (leaving.has(kept.seriesId) || leaving.has(extra.seriesId) || staying.has(extra.seriesId)) return;
    leaving.add(extra.seriesId);
    staying.add(kept.seriesId);
    doublings.push({ kept, extra });
  };
  for (const [kept, extra] of await changedBetween(lake, dataset))
    add(await locate(lake, kept), await locate(lake, extra));
  for (const versions of await loadedMoreThanOnce(lake.database, dataset.name)) {
    const located: (Located & Twin)[] = [];
    for (const version of versions) located.push(await locate(lake, version));
    for (const pair of pairUp(located)) {
      // The key that a listing gives today is the one under which the file may grow.
      const [first, second] = listedKey(lake, dataset, pair[0]) === pair[0].key ? pair : [pair[1], pair[0]];
      if (second.isLongest) add(first, second);
      else if (first.isLongest) add(second, first);
    }
  }
  return doublings;
}

/** Withdraws every second load in one commit, and returns how many there were. */
export async function withdrawDoubled(worker: Worker, dataset: Dataset): Promise<number> {
  const { database } = worker;
  const doublings = await findDoubled(worker, dataset);
  if (doublings.length === 0) return 0;
  const fileIds: number[] = [];
  for (const { extra } of doublings) {
    const versions = await versionsUnderKey(database, dataset.name, extra.key);
    fileIds.push(
      ...versions.filter(({ seriesId, isInSeries }) => seriesId === extra.seriesId && isInSeries).map(({ id }) => id),
    );
  }
  // Either load may have been the one that moved the file to an archive, or on from one.
  const archived = doublings.flatMap(({ kept, extra }) => {
    const hasMovedOn = extra.hash === kept.hash && (!kept.isThere || extra.places[0] === kept.places[1]);
    return hasMovedOn && extra.archiveKey ? [{ id: kept.id, key: extra.archiveKey }] : [];
  });
  const isListed = (version: Version): boolean => listedKey(worker, dataset, version) === version.key;
  const merged = doublings.flatMap(({ kept, extra }) =>
    isListed(extra) && !isListed(kept) ? [{ from: kept.key, to: extra.key }] : [],
  );
  const lease = (await openBatch(database, worker, dataset.name, "withdraw"))!;
  await runBatch(worker, {
    dataset,
    lease,
    stage: async (stage) => ({
      withdrawal: await stageWithdrawal(worker, dataset, { fileIds }, stage),
      async record(db) {
        await supersedeFiles(db, dataset.name, fileIds);
        await setArchiveKeys(db, archived);
        await mergeFiles(db, dataset.name, merged);
      },
    }),
    async giveBack(cause) {
      await giveBackUnblamed(worker, lease, cause);
      throw cause;
    },
  });
  return doublings.length;
}
