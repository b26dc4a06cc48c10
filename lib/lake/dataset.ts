// A dataset's config, completed by what the ledger knows of it.
import { type Dataset, defaultFolders, type OutputFolders } from "../config/dataset";
import { asFolder, isS3 } from "../config/paths";
import { readRegistry, type Registry } from "../ledger/datasets";
import { realPath } from "../real-paths";
import type { Store } from "../store/store";
import type { Lake } from "./lake";

export function folderUrl(store: Store, key: string): string {
  return asFolder(store.url(key));
}

function realUrl(store: Store, key: string): string {
  const url = store.url(key);
  return asFolder(isS3(url) ? url : realPath(url));
}

/** The path of one folder below another, which is empty if they are the same. Undefined if it isn't there. */
export function pathWithin(store: Store, outer: string, inner: string): string | undefined {
  const [start, whole] = [folderUrl(store, outer), folderUrl(store, inner)];
  return whole.startsWith(start) ? whole.slice(start.length) : realPathWithin(store, outer, inner);
}

/** The same, where only the paths that links lead to count. */
export function realPathWithin(store: Store, outer: string, inner: string): string | undefined {
  const [start, whole] = [realUrl(store, outer), realUrl(store, inner)];
  return whole.startsWith(start) ? whole.slice(start.length) : undefined;
}

export function overlap(store: Store, one: string, other: string): boolean {
  return (pathWithin(store, one, other) ?? pathWithin(store, other, one)) !== undefined;
}

/** A folder's one spelling: as the ledger has it, or else from the lake if it is inside, so that it moves along. */
function spelling(store: Store, key: string, recorded: string | null | undefined): string {
  const [lake, url] = [folderUrl(store, ""), folderUrl(store, key)];
  if (url.startsWith(lake) && url !== lake) return url.slice(lake.length);
  return recorded && folderUrl(store, recorded) === url ? recorded : key;
}

export function completeDataset(store: Store, { datasets, roots }: Registry, dataset: Dataset): Dataset {
  const { name, source, destination } = dataset;
  const stored = datasets.find((one) => one.name === name);
  const defaults = defaultFolders(stored?.folderName ?? name);
  const output = (key: keyof OutputFolders): string =>
    (destination.defaulted?.includes(key) ? defaults : destination)[key];
  const own = roots.filter(({ datasetId, kind }) => datasetId === stored?.id && kind === "source");
  return {
    ...dataset,
    id: stored?.id,
    storedFormat: stored?.format,
    source: {
      ...source,
      path: spelling(store, source.path, stored?.source),
      earlierPaths: own.map(({ root }) => root),
      archivesInside: [
        ...new Set(
          roots.flatMap(({ kind, root }) => (kind === "archive" && pathWithin(store, source.path, root)) || []),
        ),
      ],
    },
    destination: {
      ...destination,
      path: spelling(store, output("path"), stored?.destination),
      dead_letters: spelling(store, output("dead_letters"), stored?.deadLetters),
    },
  };
}

/** For a command that only reads. One that writes calls `admitDataset`, which also checks and records the config. */
export async function knownDataset({ store, database }: Lake, dataset: Dataset): Promise<Dataset> {
  const registry = await readRegistry(database);
  const stored = registry.datasets.find(({ name }) => name === dataset.name);
  const known = completeDataset(store, registry, dataset);
  if (stored?.source !== null) return known;
  // Its keys are still spelt as its config spells them.
  const { defaulted = [], ...folders } = dataset.destination;
  const destination = {
    ...known.destination,
    ...folders,
    ...Object.fromEntries(defaulted.map((key) => [key, known.destination[key]])),
  };
  return { ...known, source: { ...known.source, path: dataset.source.path }, destination };
}
