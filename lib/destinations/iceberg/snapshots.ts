// A table's state, and the changes to it that need no files. Nothing here reads or writes.
import { randomUUID } from "node:crypto";
import { asFolder } from "../../config/paths";
import type { Destination } from "../../config/dataset";
import { type Layout, type Manifest, NO_TABLE, type Snapshot, type TableState } from "../../ledger/iceberg-state";
import { routedStore } from "../../store/routed-store";
import { isSamePlace } from "../../lake/marker";
import type { Store } from "../../store/store";

export type Retention = Pick<Destination, "keep_snapshots" | "keep_days">;

const DAY_MS = 86_400_000;

export function layoutOf({ layouts }: TableState, { schemaId }: { schemaId: number }): Layout {
  return layouts.find((layout) => layout.schemaId === schemaId)!;
}

function holds({ sequence }: Snapshot, { since, until = Infinity }: Manifest): boolean {
  return since <= sequence && sequence < until;
}

export function manifestsOf({ manifests }: TableState, snapshot: Snapshot): Manifest[] {
  return manifests.filter((manifest) => holds(snapshot, manifest));
}

export function tagsOf({ tags }: TableState, { sequence }: Snapshot): string[] {
  return tags.filter((tag) => tag.sequence === sequence).map(({ name }) => name);
}

/** Java refuses a table whose times run backwards, as they might with the clocks of several workers. */
export function nextTime({ updatedAt }: TableState): number {
  return Math.max(Date.now(), updatedAt + 1);
}

/** The state as one that readers have yet to be given. */
export function revised(state: TableState, time = nextTime(state)): TableState {
  return { ...state, revision: state.revision + 1, updatedAt: time };
}

/** Without those snapshots, and what only they held. The present snapshot and tagged ones stay whatever it says. */
export function expiring(state: TableState, isExpired: (snapshot: Snapshot) => boolean): TableState {
  const tagged = new Set(state.tags.map(({ sequence }) => sequence));
  const snapshots = state.snapshots.filter(
    (snapshot) => snapshot.endTime === undefined || tagged.has(snapshot.sequence) || !isExpired(snapshot),
  );
  if (snapshots.length === state.snapshots.length) return state;
  const manifests = state.manifests.filter((manifest) => snapshots.findLast((snapshot) => holds(snapshot, manifest)));
  const used = new Set([...snapshots, ...manifests].map(({ schemaId }) => schemaId));
  return { ...state, snapshots, manifests, layouts: state.layouts.filter(({ schemaId }) => used.has(schemaId)) };
}

export function retaining(state: TableState, { keep_snapshots: count, keep_days: days }: Retention): TableState {
  const now = Date.now();
  const isRecent = ({ time }: Snapshot): boolean => days > 0 && time > now - days * DAY_MS;
  return expiring(state, (snapshot) => snapshot.sequence <= state.last.sequence - count && !isRecent(snapshot));
}

/** Has every manifest and list written again, under new names and with the paths of this lake and folder. */
export function reissued(state: TableState, store: Store, folder = state.folder): TableState {
  const left = state.snapshots.length > 0 ? [state.folder] : [];
  return {
    ...state,
    folder,
    root: store.url(""),
    edition: randomUUID().slice(0, 8),
    formerFolders: [...new Set([...state.formerFolders, ...left])].filter((former) => former !== folder),
    log: [],
    snapshots: state.snapshots.map((snapshot) => ({ ...snapshot, hash: undefined })),
    // The ledger may have forgotten the files that a snapshot removed. No reader needs them.
    manifests: state.manifests.filter((one) => !one.isOfRemoved).map((one) => ({ ...one, written: undefined })),
  };
}

/** Whether the paths in the metadata lead elsewhere than to the table, because the lake was moved or copied. */
export function hasMoved({ root, folder, snapshots }: TableState, store: Store): boolean {
  return snapshots.length > 0 && !isSamePlace(asFolder(routedStore(root).url(folder)), asFolder(store.url(folder)));
}

/** No table any more. Numbers go on from where they were, in case there is one again. */
export function ended(state: TableState): TableState {
  const { revision, shown, updatedAt, root, folder, formerFolders } = revised(state);
  const last = { ...state.last, sequence: state.last.sequence + 1 };
  return { ...NO_TABLE, revision, shown, updatedAt, root, folder, last, formerFolders: [...formerFolders, folder] };
}
