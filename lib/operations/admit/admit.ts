// Reconciles a dataset's config with the ledger, before a command writes anything for it.
import { existsSync } from "node:fs";
import { relative } from "node:path";
import type { Dataset, Format } from "../../config/dataset";
import { asFolder, isS3 } from "../../config/paths";
import { dataFolder } from "../../destinations/format";
import { UsageError } from "../../errors";
import { completeDataset, folderUrl } from "../../lake/dataset";
import { archiveFolder } from "../../lake/folders";
import type { Lake } from "../../lake/lake";
import type { Queries } from "../../ledger/database";
import {
  chooseFormat,
  lockDataset,
  lockRegistry,
  markRootsGone,
  readRegistry,
  type Registry,
  saveDataset,
  type StoredDataset,
} from "../../ledger/datasets";
import { addIcebergTable, ofDataset } from "../../ledger/iceberg-tables";
import {
  moveArchived,
  moveArchive,
  moveFiles,
  moveSource,
  moveOutputs,
  outputsOutside,
  type OutsideOutput,
  type Rekeying,
} from "../../ledger/keys";
import type { Output } from "../../ledger/outputs";
import { groupBy } from "../../lists";
import type { Store } from "../../store/store";
import { FOLDER_KEYS, folderRivals, formatRefusal, refuseOthersFolders, splitRefusal } from "./conflicts";
import { findMoves, type Moves, NO_MOVES } from "./moved-files";

export interface Admission {
  /** The command replays the whole dataset, which moves its outputs to today's folders and format. */
  movesOutputs?: boolean;
  /** It looks for raw files that have moved even if the config is the same, and downloads what it must compare. */
  repairs?: boolean;
}

type Admitting = Lake & { signal?: AbortSignal };

/** The other ways in which the ledger may have spelt the source. */
function otherSpellings(
  store: Store,
  configured: string,
  { path }: Dataset["source"],
  stored: string | null | undefined,
): string[] {
  const [lake, url] = [folderUrl(store, ""), folderUrl(store, path)];
  const fromLake = isS3(lake) || isS3(url) ? [] : [asFolder(relative(lake, url))];
  const all = [configured, url, ...fromLake, ...(stored ? [stored] : [])];
  return [...new Set(all)].filter((key) => key !== path && folderUrl(store, key) === url);
}

/** The folder that an output's key was made from: above its partition's folders, or above its run's. */
export function outputRoot(
  { key, partition }: Pick<Output, "key" | "partition">,
  kind: Output["kind"],
  format?: Format,
): string {
  const folders = kind === "parquet" ? partition.length + (dataFolder(format) ? 1 : 0) : 1;
  return `${key
    .split("/")
    .slice(0, -1 - folders)
    .join("/")}/`;
}

/** Sorts the outputs that aren't keyed under a folder into those that are there all the same, and the rest. */
export async function locateOutputs(
  { store, database }: Lake,
  { name, destination, storedFormat }: Dataset,
  kind: Output["kind"],
): Promise<{ moved: Rekeying[]; elsewhere: OutsideOutput[] }> {
  const to = destination[FOLDER_KEYS[kind]];
  const areThere = async (from: string, outputs: OutsideOutput[]): Promise<boolean> => {
    if (folderUrl(store, from) === folderUrl(store, to)) return true;
    const live = outputs.filter(({ isLive }) => isLive);
    // On S3, the catalog would still point to the old folder.
    if (isS3(store.url(to)) || live.length === 0) return false;
    for (const { key, bytes } of live)
      if ((await store.stat(to + key.slice(from.length)))?.size !== bytes) return false;
    return true;
  };
  const moved: Rekeying[] = [];
  let elsewhere: OutsideOutput[] = [];
  for (const [from, outputs] of groupBy(await outputsOutside(database, name, kind, to), (output) =>
    outputRoot(output, kind, storedFormat),
  )) {
    if (await areThere(from, outputs)) moved.push({ from, to });
    else elsewhere = elsewhere.concat(outputs);
  }
  return { moved, elsewhere };
}

/** Locally a move is recognised on the spot. On S3 that takes downloads, which only a repair makes. */
async function movedFiles(lake: Admitting, dataset: Dataset, repairs: boolean): Promise<Moves> {
  const reads = repairs || !isS3(lake.store.url(dataset.source.path));
  const moves = await findMoves({ lake, dataset, reads, signal: lake.signal ?? new AbortController().signal });
  const [sign] = moves.files.filter(({ from, to }) => lake.store.url(from) !== lake.store.url(to));
  if (reads) return moves;
  if (!sign) return NO_MOVES;
  throw new UsageError(
    `${dataset.file}: ${lake.store.url(sign.to)} looks like ${lake.store.url(sign.from)}, which is loaded already, so ` +
      `nothing was written. To have the moved files recognised by their content, run: lakeledger verify ${dataset.name} --repair`,
  );
}

/** The earlier local folders that have just vanished. One may have been moved only after the config was changed. */
function vanishedRoots(store: Store, { roots }: Registry, { id, source }: Dataset): string[] {
  const earlier = roots.filter(({ datasetId, isGone }) => datasetId === id && !isGone).map(({ root }) => root);
  const isMissing = (root: string): boolean => !isS3(store.url(root)) && !existsSync(store.url(root));
  return earlier.filter((root) => root !== source.path && root !== archiveFolder(source) && isMissing(root));
}

function isAsStored({ source, destination }: Dataset, stored: StoredDataset | undefined, { roots }: Registry): boolean {
  const hasArchive = roots.some(({ datasetId, root }) => datasetId === stored?.id && root === archiveFolder(source));
  const isSame =
    stored?.source === source.path && stored.destination === destination.path && stored.format === destination.format;
  return isSame && stored.deadLetters === destination.dead_letters && (hasArchive || !source.archive);
}

/**
 * Returns the dataset with what the ledger knows of it. Folders that are spelt anew, or have moved, are recorded.
 * Throws `UsageError`, with nothing changed, for a config that would double rows or split the table.
 */
export async function admitDataset(
  lake: Admitting,
  configured: Dataset,
  { movesOutputs, repairs = false }: Admission = {},
): Promise<Dataset> {
  const { store, database } = lake;
  const registry = await readRegistry(database);
  const dataset = completeDataset(store, registry, configured);
  const { name, source, destination } = dataset;
  const stored = registry.datasets.find((one) => one.name === name);
  const vanished = vanishedRoots(store, registry, dataset);
  if (isAsStored(dataset, stored, registry) && vanished.length === 0 && !repairs) return dataset;

  await refuseOthersFolders(lake, registry, dataset);
  const folders = { name, source: source.path, destination: destination.path, deadLetters: destination.dead_letters };
  const saved: Parameters<typeof saveDataset>[1] = { ...folders };
  const outputMoves: Rekeying[] = [];
  for (const [kind, column] of [
    ["parquet", "destination"],
    ["dead_letters", "deadLetters"],
  ] as const) {
    const { moved, elsewhere } = await locateOutputs(lake, dataset, kind);
    outputMoves.push(...moved);
    // The first stored format let dead letters stay behind, which harms no row.
    if (elsewhere.length === 0 || (kind === "dead_letters" && !stored?.deadLetters)) continue;
    if (!movesOutputs) throw splitRefusal(dataset, FOLDER_KEYS[kind], store.url(elsewhere[0]!.key));
    saved[column] = stored?.[column] ?? null;
  }
  const looksForMoves = stored && (repairs || vanished.length > 0 || stored.source !== source.path);
  const moves = looksForMoves ? await movedFiles(lake, dataset, repairs) : NO_MOVES;

  const record = async (db: Queries): Promise<Registry | undefined> => {
    await lockRegistry(db);
    await lockDataset(db, name);
    if (JSON.stringify(await readRegistry(db)) !== JSON.stringify(registry)) return undefined;
    // One that has these folders and no file in them must be admitted anew, or both would write there.
    for (const other of folderRivals(store, registry, dataset)) {
      await lockDataset(db, other.name);
      await saveDataset(db, { ...other, destination: null, deadLetters: null }, null);
    }
    await refuseOthersFolders({ store, database: db }, registry, dataset);
    for (const from of stored ? otherSpellings(store, configured.source.path, source, stored.source) : []) {
      await moveSource(db, name, { from, to: source.path });
      await moveArchive(db, name, { from: archiveFolder({ ...source, path: from }), to: archiveFolder(source) });
    }
    await moveFiles(db, name, moves.files);
    await moveArchived(db, name, moves.archived);
    for (const move of moves.sources) await moveSource(db, name, move);
    for (const move of moves.archives) await moveArchive(db, name, move);
    for (const move of outputMoves) {
      if (stored?.format === "iceberg")
        await (await import("../../destinations/iceberg/commit.js")).moveTable(db, store, ofDataset(dataset), move);
      await moveOutputs(db, name, move);
    }
    if (stored) await markRootsGone(db, stored.id, vanished);
    await saveDataset(db, saved, source.archive ? archiveFolder(source) : null);
    if (!(await chooseFormat(db, dataset)) && !movesOutputs) throw formatRefusal(dataset);
    if (destination.format === "iceberg") await addIcebergTable(db, ofDataset(dataset));
    return readRegistry(db);
  };
  const updated = await database.transaction(record);
  // Without it, a rival has admitted a config meanwhile, and what was checked may no longer hold.
  return updated
    ? completeDataset(store, updated, configured)
    : admitDataset(lake, configured, { movesOutputs, repairs });
}
