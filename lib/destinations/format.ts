import type { Dataset } from "../config/dataset";
import type { Lake } from "../lake/lake";
import type { Output, StoredOutput } from "../ledger/outputs";
import type { PartitionValues } from "../schema/partitions";
import { hiveFormat } from "./hive/format";

/**
 * How one dataset's committed files become visible to readers that don't ask the ledger. The ledger has decided by the
 * time that any of this is called, and any worker may repeat any call.
 */
export interface DestinationFormat {
  /** The folder for new Parquet files of a partition. */
  folderFor(partition: PartitionValues): string;
  /** Puts a committed batch's staged outputs in their places. */
  show(staged: Output[]): Promise<void>;
  /** Takes away what a published batch has withdrawn. */
  retire(withdrawn: Output[]): Promise<void>;
  /** Tells the catalog of a published batch's outputs. */
  announce(batchId: number, outputs: StoredOutput[]): Promise<void>;
  /** A sentence for each way in which the catalog departs from the ledger. */
  differences(): Promise<string[]>;
  /** Writes the catalog's entries anew from the ledger, even if they are ahead of it. */
  announceAll(): Promise<void>;
  /** Removes the catalog's entries. */
  unannounce(): Promise<void>;
}

export function destinationFormat(lake: Lake, dataset: Dataset): DestinationFormat {
  return hiveFormat(lake, dataset);
}
