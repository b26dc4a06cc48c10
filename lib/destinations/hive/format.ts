// Parquet files in `key=value` folders. A file is in the table for as long as it is in the folder.
import type { Dataset } from "../../config/dataset";
import type { Lake } from "../../lake/lake";
import { normalizeName } from "../../schema/names";
import { partitionFolder } from "../../schema/partitions";
import { deadLetterTable } from "../dead-letters";
import type { DestinationFormat } from "../format";
import { catalogAll, catalogDifferences, catalogOutputs } from "./catalog";

export function hiveFormat(lake: Lake, dataset: Dataset): DestinationFormat {
  const { path, partition_by: partitionBy } = dataset.destination;
  return {
    folderFor: (partition) => path + partitionFolder(partitionBy, partition),
    show: (staged) => lake.store.publish(staged.map(({ stagedKey, key }) => ({ from: stagedKey, to: key }))),
    retire: (withdrawn) => lake.store.remove(withdrawn.map(({ key }) => key)),
    announce: (batchId, outputs) => catalogOutputs(lake, dataset, batchId, outputs),
    differences: () => catalogDifferences(lake, dataset),
    announceAll: () => catalogAll(lake, dataset),
    async unannounce() {
      for (const name of [normalizeName(dataset.name), deadLetterTable(dataset)]) await lake.catalog?.dropTable(name);
    },
  };
}
