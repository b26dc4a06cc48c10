import type { Dataset, Format } from "../config/dataset";
import type { Lake } from "../lake/lake";
import type { Lease } from "../ledger/batches";
import type { Queries } from "../ledger/database";
import { hasIcebergTable, ofDataset } from "../ledger/iceberg-tables";
import type { Output, StoredOutput } from "../ledger/outputs";
import type { Schema } from "../schema/types";
import { hiveFormat } from "./hive/format";

/** A way in which what readers are given departs from the ledger. */
export interface Difference {
  kind: "missing" | "damaged" | "stray" | "catalog" | "metadata";
  /** A path or URL, or the table's name. */
  file: string;
  message: string;
}

/** What a repair lends to a format. */
export interface Mending {
  /** Moves files that the ledger doesn't know out of the way. */
  setAside(keys: string[]): Promise<void>;
  warn(message: string): void;
}

/** How one dataset's committed files become visible to readers that don't ask the ledger. Any call may be repeated. */
export interface DestinationFormat {
  /** Before a batch. Throws `UsageError` if someone else has changed the table. */
  checkWritable?(): Promise<void>;
  /**
   * Within the commit of a replay that rebuilds, or beforehand with the schema that it starts from. Throws `UsageError`
   * if it would cost a tag its rows.
   */
  checkRebuild?(db: Queries, startsFrom?: Schema): Promise<void>;
  /** Within the commit that drops the dataset. */
  forget?(db: Queries): Promise<void>;

  /** Puts a committed batch's staged outputs in their places. */
  place(staged: Output[]): Promise<void>;
  /** Marks the batch as published in the ledger, and shows it to readers that haven't seen its files yet. */
  publish(lease: Lease): Promise<void>;
  /** Takes away what a published batch has withdrawn. */
  retire(withdrawn: Output[]): Promise<void>;
  /** Tells the catalog of a published batch's outputs. */
  announce(batchId: number, outputs: StoredOutput[]): Promise<void>;

  /** At the end of a command: expires snapshots, and deletes what only they held. */
  tidy?(): Promise<void>;
  differences(): Promise<Difference[]>;
  /** Writes the table's metadata anew from the ledger, over anyone else's changes. */
  rewrite?(mending: Mending): Promise<void>;
  /** Writes the catalog's entries anew from the ledger, even if they are ahead of it. */
  announceAll(): Promise<void>;
  /** Removes the catalog's entries. */
  unannounce(): Promise<void>;
}

/** What lies between a dataset's folder and those of its partitions. */
export function dataFolder(format: Format | undefined): string {
  return format === "iceberg" ? "data/" : "";
}

/** It goes by the ledger, since a worker may have to finish a batch that was committed under another config. */
export async function destinationFormat(lake: Lake, dataset: Dataset): Promise<DestinationFormat> {
  if (!(await hasIcebergTable(lake.database, ofDataset(dataset)))) return hiveFormat(lake, dataset);
  return (await import("./iceberg/format.js")).icebergFormat(lake, dataset);
}

/** Whether its config or the ledger has it as Iceberg. Others are spared the calls that only Iceberg needs. */
export function involvesIceberg({ destination, storedFormat }: Dataset): boolean {
  return destination.format === "iceberg" || storedFormat === "iceberg";
}

/** Ends a command's work on a dataset. */
export async function tidyDataset(lake: Lake, dataset: Dataset): Promise<void> {
  if (involvesIceberg(dataset)) await (await destinationFormat(lake, dataset)).tidy?.();
}
