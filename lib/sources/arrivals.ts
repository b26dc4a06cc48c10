// An event only says where to look. What is found there gets the ledger row that a listing would give it.
import { mapLimited } from "../concurrency";
import type { Dataset } from "../config/dataset";
import type { Lake } from "../lake/lake";
import { registerPage } from "./list";
import { type Listing, newListing } from "./listing";

const LOOKS_AT_ONCE = 32;

/** S3's own notifications encode a key as a form does. AWS doesn't say whether EventBridge's do, so both are tried. */
function spellingsOf(url: string): string[] {
  try {
    return [url, decodeURIComponent(url.replaceAll("+", " "))];
  } catch {
    return [url];
  }
}

/** The keys in a dataset's source that the URL of an event may mean. */
export function keysInSource({ store }: Pick<Lake, "store">, { source }: Dataset, url: string): string[] {
  const folder = store.url(source.path);
  return spellingsOf(url).flatMap((one) => (one.startsWith(folder) ? source.path + one.slice(folder.length) : []));
}

/** An object that has gone is no fault: it has been archived, or its successor has an event of its own. */
export async function registerArrivals(lake: Lake, dataset: Dataset, urls: string[]): Promise<Listing> {
  const keys = new Set(urls.flatMap((url) => keysInSource(lake, dataset, url)));
  const found = await mapLimited([...keys], LOOKS_AT_ONCE, (key) => lake.store.stat(key));
  const listing = newListing();
  await registerPage(lake, dataset, { objects: found.filter((object) => object !== undefined) }, listing);
  return listing;
}
