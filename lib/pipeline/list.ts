import type { Dataset } from "../config/dataset";
import { inputFilter } from "../config/paths";
import { registerFiles } from "../ledger/files";
import type { Lake } from "./lake";

export interface ListOptions {
  /** Lists only what starts with this, below the source's folder. */
  path?: string;
  cursor?: string;
  /** Asked after each page. If it says so, and the store can resume, the listing stops and returns a cursor. */
  shouldPause?: () => boolean;
  signal?: AbortSignal;
}

export interface Listing {
  seen: number;
  added: number;
  unreadable: { key: string; message: string }[];
  /** Present if the listing was paused. */
  cursor?: string;
}

/** Records a dataset's files in the ledger, one page at a time. */
export async function listDataset(
  { store, database }: Lake,
  dataset: Dataset,
  options: ListOptions = {},
): Promise<Listing> {
  const { source } = dataset;
  const isInput = inputFilter(source);
  const listing: Listing = { seen: 0, added: 0, unreadable: [] };
  for await (const page of store.list(source.path + (options.path ?? ""), options.cursor)) {
    options.signal?.throwIfAborted();
    const objects = page.objects.filter(({ key }) => isInput(key.slice(source.path.length)));
    listing.seen += objects.length;
    listing.added += await registerFiles(database, dataset.name, objects);
    listing.unreadable.push(
      ...(page.unreadable ?? []).filter(({ key }) => !/(^|\/)[._]/.test(key.slice(source.path.length))),
    );
    if (page.cursor !== undefined && options.shouldPause?.()) return { ...listing, cursor: page.cursor };
  }
  return listing;
}
