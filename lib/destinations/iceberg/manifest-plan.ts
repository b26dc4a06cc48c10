// Which manifests a new snapshot has. Small ones are merged in tiers, so that a commit writes little however old the
// table is, and a reader opens about one manifest for every thousand files.
import type { Manifest, Snapshot, TableState } from "../../ledger/iceberg-state";
import { chunks, packRuns, sumOf } from "../../lists";

const MAX_FILES = 1024;
/** About so many manifests of one tier become one of the next. */
const FAN_IN = 8;
/** A manifest is in the first tier whose limit it is below. */
const TIERS = [FAN_IN, FAN_IN ** 2, FAN_IN ** 3];

/** One that has no `manifest` is to be written. */
type Range = Pick<Manifest, "first" | "last" | "files" | "isOfRemoved"> & { manifest?: Manifest };

function rangesOf(numbers: number[]): Range[] {
  return chunks(numbers, MAX_FILES).map((some) => ({ first: some[0]!, last: some.at(-1)!, files: some.length }));
}

function merged(neighbours: Range[]): Range[] {
  return packRuns(neighbours, ({ files }) => ({ files, bytes: 0 }), { files: MAX_FILES, bytes: 0 }).map((run) =>
    run.length === 1
      ? run[0]!
      : { first: run[0]!.first, last: run.at(-1)!.last, files: sumOf(run, (one) => one.files) },
  );
}

/** `removed` is in order. Neighbours that both lose files are written as one. */
function withoutFiles(manifests: Manifest[], removed: number[]): Range[] {
  const ranges: Range[] = [];
  let changed: Range[] = [];
  let next = 0;
  for (const manifest of manifests) {
    const { first, last, files } = manifest;
    const start = next;
    while (next < removed.length && removed[next]! <= last) next++;
    if (next === start) {
      ranges.push(...merged(changed), { first, last, files, manifest });
      changed = [];
    } else if (next - start < files) changed.push({ first, last, files: files - (next - start) });
  }
  return [...ranges, ...merged(changed)];
}

/** The manifests of all the snapshots, once this one has added and removed the files with these numbers. */
export function planManifests(
  { manifests, last }: TableState,
  { id, sequence, schemaId }: Snapshot,
  change: { added: number[]; removed: number[]; listsRemoved: boolean },
): Manifest[] {
  const removed = change.removed.toSorted((a, b) => a - b);
  const present = manifests.filter(({ until }) => until === undefined).sort((a, b) => a.first - b.first);
  let ranges = [...withoutFiles(present, removed), ...rangesOf(change.added)];
  for (const [tier, limit] of TIERS.entries()) {
    const start = ranges.findLastIndex(({ files }) => files >= limit) + 1;
    // The tiers below it may each have nearly as many, so only more than that shows it to be full.
    if (ranges.length - start > (FAN_IN - 1) * (tier + 1))
      ranges = [...ranges.slice(0, start), ...merged(ranges.slice(start))];
  }
  const kept = new Set(ranges.map(({ manifest }) => manifest));
  const fresh = [
    ...ranges.filter(({ manifest }) => !manifest),
    ...rangesOf(change.listsRemoved ? removed : []).map((one) => ({ ...one, isOfRemoved: true, until: sequence + 1 })),
  ];
  return [
    ...manifests.map((one) => (one.until !== undefined || kept.has(one) ? one : { ...one, until: sequence })),
    ...fresh.map((one, at) => ({ ...one, number: last.manifest + 1 + at, since: sequence, snapshotId: id, schemaId })),
  ];
}
