// What the ledger holds of an Iceberg table besides its files. Every metadata file can be written from it again.
import type { Field } from "../schema/types";

export interface Column extends Field {
  comment?: string;
}

/** A schema with its partitioning. */
export interface Layout {
  schemaId: number;
  specId: number;
  columns: Column[];
  partitionBy: string[];
}

export interface Totals {
  files: number;
  rows: number;
  bytes: number;
}

export interface Snapshot {
  id: number;
  parentId?: number;
  sequence: number;
  /** Milliseconds since 1970. It was the table's present state from `time` until `endTime`. */
  time: number;
  endTime?: number;
  operation: "append" | "overwrite" | "replace" | "delete";
  /** What made it, and the number of that batch or of that build's version. */
  cause: "load" | "replay" | "compact" | "withdraw" | "build";
  commit: number;
  schemaId: number;
  added: Totals;
  removed: Totals;
  total: Totals;
  /** Of its manifest list, once that is written. */
  hash?: string;
}

/** What a manifest list says of one partition field of a manifest. The bounds are in base64. */
export interface PartitionSummary {
  hasNull: boolean;
  hasNan: boolean;
  lower?: string;
  upper?: string;
}

export interface WrittenManifest {
  hash: string;
  bytes: number;
  /** By the status of the entries: existing, added and deleted. */
  files: number[];
  rows: number[];
  leastSequence: number;
  partitions: PartitionSummary[];
}

/** It lists the files with numbers from `first` to `last` that were in the table at the snapshot `since`. */
export interface Manifest {
  number: number;
  first: number;
  last: number;
  files: number;
  /** It is in the snapshots from `since` up to, but without, `until`. */
  since: number;
  until?: number;
  snapshotId: number;
  schemaId: number;
  /** It lists the files that the snapshot `since` removed instead. */
  isOfRemoved?: boolean;
  written?: WrittenManifest;
}

export interface Tag {
  name: string;
  sequence: number;
}

export interface TableState {
  uuid: string;
  /** It rises with every change, and numbers the metadata file. `shown` is the latest that readers have been given. */
  revision: number;
  shown: number;
  updatedAt: number;
  /** The latest revisions that readers were given, oldest first. */
  log: { revision: number; time: number }[];
  /** The table's folder as a key, and the lake's URL when the paths in its metadata were made. */
  folder: string;
  root: string;
  /** Part of the names of manifests and lists. It changes when they are all written again. */
  edition: string;
  /** Folders that the table has left, and that may still hold its metadata. */
  formerFolders: string[];
  /** The ledger's schema version, or the build's, by which the catalog tells older from newer. */
  version: number;
  /** The numbers that were given out last. */
  last: { sequence: number; file: number; manifest: number; schema: number; partitionField: number };
  layouts: Layout[];
  /** Oldest first. Without any, there is no table. */
  snapshots: Snapshot[];
  manifests: Manifest[];
  tags: Tag[];
}

export const NO_TABLE: TableState = {
  uuid: "",
  revision: 0,
  shown: 0,
  updatedAt: 0,
  log: [],
  folder: "",
  root: "",
  edition: "",
  formerFolders: [],
  version: 0,
  last: { sequence: 0, file: 0, manifest: 0, schema: -1, partitionField: 999 },
  layouts: [],
  snapshots: [],
  manifests: [],
  tags: [],
};
