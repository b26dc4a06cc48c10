// The file that ties a lake to its ledger, and that tells a lake which has moved from a copy of one.
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { asFolder, isS3, MARKER } from "../config/paths";
import { messageOf, UsageError } from "../errors";
import type { Identity } from "../ledger/identity";
import { isSameFile } from "../real-paths";
import type { Store } from "../store/store";

export interface Marker {
  ledger_id?: string;
  /** The copy that `relocate` has made the real lake in place of this one. */
  relocated_to?: string;
}

function markerText(marker: Marker): string {
  return `${JSON.stringify(marker)}\n`;
}

/** The marker of the lake at a URL. One that is damaged names no ledger. */
export async function readMarker(store: Store, url: string): Promise<Marker | undefined> {
  const text = await store.readText(asFolder(url) + MARKER);
  try {
    return text === undefined ? undefined : { ...(JSON.parse(text.trim()) as Marker) };
  } catch {
    return {};
  }
}

export async function createMarker(store: Store, ledgerId: string): Promise<void> {
  await store.createText(MARKER, markerText({ ledger_id: ledgerId }));
}

export async function replaceMarker(store: Store, url: string, marker: Marker): Promise<void> {
  const folder = await mkdtemp(join(tmpdir(), "lakeledger-marker-"));
  try {
    await writeFile(join(folder, MARKER), markerText(marker));
    await store.put(join(folder, MARKER), asFolder(url) + MARKER);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

/** A link or a second mount gives one folder another path. */
export function isSamePlace(a: string, b: string): boolean {
  return asFolder(a) === asFolder(b) || (!isS3(a) && !isS3(b) && isSameFile(a, b));
}

/** Refuses any pair but a lake and its own ledger: a ledger that doesn't know a lake would load it again. */
export function checkPair(url: string, marker: Marker | undefined, identity: Identity | undefined): void {
  if (marker && (!identity || marker.ledger_id !== identity.ledgerId)) {
    throw new UsageError(
      `The lake at ${url} belongs to another ledger, as its ${MARKER} shows. Name that one with --database-url. ` +
        "If it is lost for good, restore it from a backup or start a new lake: this one's files would load twice.",
    );
  }
  if (!marker && identity?.lakeUrl && !isSamePlace(identity.lakeUrl, url)) {
    throw new UsageError(
      `This ledger belongs to the lake at ${identity.lakeUrl}, not to ${url}. Give each lake its own database.`,
    );
  }
}

/** Where the real lake is, if the one in this store is only a copy of it. */
export async function findOriginal(
  store: Store,
  marker: Marker,
  { ledgerId, lakeUrl }: Identity,
): Promise<string | undefined> {
  const url = store.url("");
  if (marker.relocated_to !== undefined && !isSamePlace(marker.relocated_to, url)) return marker.relocated_to;
  if (lakeUrl === null || isSamePlace(lakeUrl, url)) return undefined;
  try {
    return (await readMarker(store, lakeUrl))?.ledger_id === ledgerId ? lakeUrl : undefined;
  } catch (error) {
    // What can't be read may well be there still.
    return /NoSuchBucket|bucket does not exist/i.test(messageOf(error)) ? undefined : lakeUrl;
  }
}
