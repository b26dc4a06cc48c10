import type { PartitionValues } from "../schema/partitions";
import type { Field } from "../schema/types";

export interface CatalogColumn extends Field {
  comment?: string;
}

export interface CatalogTable {
  name: string;
  /** The URL of its folder, with a slash at the end. */
  location: string;
  /** The ledger's schema version. A rival may register an older one later, and must not undo a newer. */
  version: number;
  columns: CatalogColumn[];
  partitionKeys: CatalogColumn[];
}

export interface CatalogPartition {
  values: PartitionValues;
  /** The URL of its folder, with a slash at the end. */
  location: string;
}

/** Tells query engines about tables. Every call is safe to repeat. A fault of the catalog is thrown as `OutageError`. */
export interface Catalog {
  /** Creates or evolves the table, and adds the partitions that it lacks. */
  register(table: CatalogTable, partitions: CatalogPartition[]): Promise<void>;
}
