import type { FoundInArchive } from "../../ledger/archive";
import type { StoredOutput } from "../../ledger/outputs";

export interface Discrepancy {
  dataset: string;
  kind: "missing" | "stray" | "miscounted" | "damaged" | "unfinished" | "catalog" | "metadata" | "doubled" | "split";
  /** A file's path or URL, or the name of a batch or a table. */
  file: string;
  message: string;
}

/** What a comparison of one dataset with the ledger has found. */
export interface Audit {
  problems: Discrepancy[];
  checked: { parquet: number; rows: number; dead_letter_files: number; archived: number };
  /** What a repair acts on: outputs that are missing or harmed, and objects that the ledger doesn't know. */
  harmed: StoredOutput[];
  strays: string[];
  unknownArchived: FoundInArchive[];
  /** Known archived files with records that the table lacks. */
  unloaded: FoundInArchive[];
}

/** Readers pass over names that start with a dot or an underscore, and over folder markers. */
export function isHidden(relativeKey: string): boolean {
  return /(^|\/)([._][^/=]*(\/|$)|$)|_\$folder\$$/.test(relativeKey);
}
