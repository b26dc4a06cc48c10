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
  /** By default, Parquet. */
  format?: "parquet" | "hudi" | "ndjson";
}

export interface CatalogPartition {
  values: PartitionValues;
  /** The URL of its folder, with a slash at the end. */
  location: string;
}

export interface IcebergCatalogTable extends Pick<CatalogTable, "name" | "location" | "version" | "columns"> {
  metadataLocation: string;
  /** Tells the table from one of the same name that another ledger made. */
  mark: string;
}

/** What the catalog has under a name. */
export interface IcebergEntry {
  name: string;
  /** With its database, for messages. */
  title: string;
  /** lakeledger made it, for this lake or another. */
  isOurs: boolean;
  mark?: string;
  /** Absent unless it is an Iceberg table. */
  metadataLocation?: string;
  asRead: unknown;
}

export interface IcebergCatalog {
  icebergEntry(name: string): Promise<IcebergEntry | undefined>;
  /** Puts the table in place of the entry, if that is still as it was read. False if it wasn't, or no answer came. */
  showIceberg(table: IcebergCatalogTable, entry: IcebergEntry | undefined): Promise<boolean>;
}

/** A table or view that lakeledger made. */
export interface Standing {
  /** With its database, for messages. */
  title: string;
  location: string;
  /** Absent unless it was written for this ledger. */
  version?: number;
  /** What `registerAll` was last given. */
  mark?: string;
}

/**
 * Tells query engines about tables. Every call is safe to repeat. A fault of the catalog is thrown as `OutageError`,
 * and a name that someone else's table has as `UsageError`.
 */
export interface Catalog extends IcebergCatalog {
  standing(name: string): Promise<Standing | undefined>;
  /** Like `register`, given every partition. Once they are all there, the table has the mark. */
  registerAll(table: CatalogTable, partitions: CatalogPartition[], mark: string): Promise<void>;
  /** Creates or evolves the table, and adds the partitions that it lacks. */
  register(table: CatalogTable, partitions: CatalogPartition[]): Promise<void>;
  /** Like `register`, but types, keys and location may change, and every other partition is removed. */
  replace(table: CatalogTable, partitions: CatalogPartition[]): Promise<void>;
  /** A sentence for each way in which the catalog departs from this. Further partitions and comments don't count. */
  differences(table: CatalogTable, partitions: CatalogPartition[]): Promise<string[]>;
  /** Forgets which version the table has, so that a ledger restored from a backup can change it again. */
  rewind(name: string): Promise<void>;
  /** Shows this version under the table's name in one step, unless a newer one shows already. */
  switchTable(table: CatalogTable, partitions: CatalogPartition[]): Promise<void>;
  /** Removes what `switchTable` made for a version that no longer shows. Nothing there is no error. */
  dropVersion(name: string, version: number): Promise<void>;
  /** Removes a table that lakeledger made. One that is someone else's, or is not at the given location, is left alone. */
  dropTable(name: string, location?: string): Promise<void>;
}
