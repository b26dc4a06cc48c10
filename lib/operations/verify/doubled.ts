// One raw file that was loaded under two keys, as the first stored format did when a folder was spelt anew, widened,
// moved or linked. Two files that only have the same bytes are the producer's affair, and are left alone.
import { posix } from "node:path";
import { giveBackUnblamed } from "../../commit/give-back";
import { runBatch } from "../../commit/run-batch";
import { stageWithdrawal } from "../../commit/withdraw";
import type { Dataset } from "../../config/dataset";
import { isS3 } from "../../config/paths";
import { inputFilter } from "../../lake/folders";
import type { Lake, Worker } from "../../lake/lake";
import { loadedMoreThanOnce, type Twin } from "../../ledger/audit";
import { openBatch } from "../../ledger/batches";
import { moveArchived } from "../../ledger/keys";
import { supersedeFiles, versionsUnderKey } from "../../ledger/series";
import { realPath } from "../../real-paths";

export interface Doubling {
  kept: Located;
  /** Its whole series repeats the other's. */
  extra: Located;
}

type Located = Twin & {
  /** Where it arrived and where it was left, without links. */
  places: string[];
  isThere: boolean;
};

async function locate({ store }: Lake, version: Twin): Promise<Located> {
  const { key, archiveKey } = version;
  const urls = (archiveKey === null ? [key] : [key, archiveKey]).map((one) => store.url(one));
  const isLocal = !isS3(urls[0]!);
  return {
    ...version,
    places: isLocal ? urls.map(realPath) : urls,
    isThere: !isLocal || (await store.stat(archiveKey ?? key)) !== undefined,
  };
}

function traitsOf({ key, size, modified }: Located): string {
  return `${posix.basename(key)} ${size} ${modified}`;
}

/** The same path, or the same name, size and time where only one of the two is left: a file that was moved. */
function pairUp(versions: Located[]): [Located, Located][] {
  const seen = new Map<string, Located>();
  const pairs: [Located, Located][] = [];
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

export async function findDoubled(lake: Lake, { name, source }: Dataset): Promise<Doubling[]> {
  const isInput = inputFilter(source);
  const realSource = isS3(lake.store.url(source.path)) ? undefined : realPath(lake.store.url(source.path));
  // The key that a listing gives today is the one under which the file may grow.
  const isListed = ({ key, places }: Located): boolean => {
    const path = key.slice(source.path.length);
    return key.startsWith(source.path) && isInput(path) && (!realSource || places[0] === posix.join(realSource, path));
  };
  const doublings: Doubling[] = [];
  const [leaving, staying] = [new Set<number>(), new Set<number>()];
  for (const versions of await loadedMoreThanOnce(lake.database, name)) {
    const located: Located[] = [];
    for (const version of versions) located.push(await locate(lake, version));
    for (const [first, second] of pairUp(located)) {
      const choices =
        isListed(second) && !isListed(first)
          ? [
              [second, first],
              [first, second],
            ]
          : [
              [first, second],
              [second, first],
            ];
      const [kept, extra] =
        choices.find(([a, b]) => b!.isLongest && !leaving.has(a!.seriesId) && !staying.has(b!.seriesId)) ?? [];
      if (!kept || !extra || leaving.has(extra.seriesId)) continue;
      leaving.add(extra.seriesId);
      staying.add(kept.seriesId);
      doublings.push({ kept, extra });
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
  // The second load may have moved the file on, out of the first one's archive.
  const moves = doublings.flatMap(({ kept, extra }) =>
    kept.archiveKey && extra.archiveKey && (!kept.isThere || extra.places[0] === kept.places[1])
      ? [{ from: kept.archiveKey, to: extra.archiveKey }]
      : [],
  );
  const lease = (await openBatch(database, worker, dataset.name, "withdraw"))!;
  await runBatch(worker, {
    dataset,
    lease,
    stage: async (stage) => ({
      withdrawal: await stageWithdrawal(worker, dataset, { fileIds }, stage),
      async record(db) {
        await supersedeFiles(db, dataset.name, fileIds);
        await moveArchived(db, dataset.name, moves);
      },
    }),
    async giveBack(cause) {
      await giveBackUnblamed(worker, lease, cause);
      throw cause;
    },
  });
  return doublings.length;
}
