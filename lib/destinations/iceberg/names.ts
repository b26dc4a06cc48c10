// Where a table's metadata files are, and how they are told from anyone else's.
import { asFolder, isS3 } from "../../config/paths";
import type { Manifest, Snapshot } from "../../ledger/iceberg-state";
import type { IcebergTable } from "../../ledger/iceberg-tables";
import { routedStore } from "../../store/routed-store";
import type { Store } from "../../store/store";

export const HINT = "version-hint.text";
export const METADATA_ENDING = ".metadata.json";

/** The metadata files of so many of the newest revisions are kept. */
export const REVISIONS_KEPT = 10;

export function metadataFolder(folder: string): string {
  return `${folder}metadata/`;
}

/** Gives the paths that go into the metadata, which don't depend on the link through which a worker came. */
export function urlsOf({ state }: IcebergTable): Store["url"] {
  const store = routedStore(state.root);
  return (key) => store.url(key);
}

export function locationOf(table: IcebergTable): string {
  return asFolder(urlsOf(table)(table.state.folder)).slice(0, -1);
}

/** In a folder the name is one that readers can work out from a number. On S3 it is as engines name theirs. */
export function metadataName({ mark, state }: IcebergTable, revision: number): string {
  return (isS3(state.root) ? `${String(revision).padStart(5, "0")}-${mark}` : `v${revision}`) + METADATA_ENDING;
}

export function metadataKey(table: IcebergTable, revision: number): string {
  return metadataFolder(table.state.folder) + metadataName(table, revision);
}

/** The number in the name of anyone's metadata file. */
export function revisionOf(name: string): number | undefined {
  const [, digits] = /^v?(\d{1,15})(-.*)?(\.gz)?\.metadata\.json$/.exec(name) ?? [];
  return digits === undefined ? undefined : Number(digits);
}

/** Readers don't trim it, so it has no line break. */
export function hintText(name: string): string {
  return name.slice(0, -METADATA_ENDING.length).replace(/^v(?=\d+$)/, "");
}

export function hintedName(hint: string): string {
  const text = hint.trim();
  return text.endsWith(METADATA_ENDING) ? text : text.replace(/^\d+$/, "v$&") + METADATA_ENDING;
}

export function manifestKey({ mark, state }: IcebergTable, { number }: Manifest): string {
  return `${metadataFolder(state.folder)}${mark}-${state.edition}-m${number}.avro`;
}

export function listKey({ mark, state }: IcebergTable, { id }: Snapshot): string {
  return `${metadataFolder(state.folder)}snap-${id}-${state.edition}-${mark}.avro`;
}

/** Whether a name in the metadata folder is one that the table has had a use for, at any time up to now. */
export function isOwnName({ mark, state }: IcebergTable, name: string): boolean {
  const revision = revisionOf(name);
  if (revision === undefined) return name.includes(mark);
  return revision <= state.revision && (name.includes(mark) || name === `v${revision}${METADATA_ENDING}`);
}
