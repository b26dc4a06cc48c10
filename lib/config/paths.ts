// The layout of a lake. A key is relative to the lake unless it is an absolute path or an s3:// URL.
import { posix } from "node:path";

export const STAGING = "_staging/";
/** By default, each dataset has a folder in each of these. */
export const DEFAULT_OUTPUTS = { path: "curated-data-lake/", dead_letters: "error-data-lake/" };
export const MANIFESTS = "manifests/";
/** What builds of derived tables write. */
export const TABLE_VERSIONS = "table-versions/";
/** Each Iceberg table's metadata and, in a local lake, a link for each other table to its current version. */
export const TABLE_LINKS = "tables/";
/** Where a repair puts files that the ledger doesn't know. */
export const STRAYS = "_strays/";
export const MARKER = "_lakeledger.json";
/** The embedded ledger and the scratch folders of a local lake. */
export const STATE = ".lakeledger/";

export function isS3(key: string): boolean {
  return key.startsWith("s3://");
}

/** A path or URL with one slash at its end. */
export function asFolder(path: string): string {
  return path.endsWith("/") ? path : `${path}/`;
}

/** Whether a name on the path starts with a dot or an underscore, which keeps it out of a source and out of a table. */
export function hasHiddenName(path: string): boolean {
  return /(^|\/)[._]/.test(path);
}

/** A folder's key in its one spelling, which ends in a slash. Undefined if the text names no usable folder. */
export function folderKey(path: string): string | undefined {
  if (isS3(path)) return /^s3:\/\/[^/]+/.test(path) ? path.replace(/\/*$/, "/") : undefined;
  const key = posix.normalize(`${path}/`);
  return /^\w+:\/\//.test(path) || key === "./" || key === "/" ? undefined : key;
}
