// Parquet files in `key=value` folders. A file is in the table for as long as it is in the folder.
import type { Dataset } from "../../config/dataset";
import type { Lake } from "../../lake/lake";
import { markPublished } from "../../ledger/commit";
import { normalizeName } from "../../schema/names";
import { deadLetterTable } from "../dead-letters";
import type { DestinationFormat } from "../format";
import { catalogAll, catalogDifferences, catalogOutputs } from "./catalog";

export function hiveFormat(lake: Lake, dataset: Dataset): DestinationFormat {
  return {
    place: (staged) => lake.store.publish(staged.map(({ stagedKey, key }) => ({ from: stagedKey, to: key }))),
    publish: (lease) => markPublished(lake.database, lease),
    retire: (withdrawn) => lake.store.remove(withdrawn.map(({ key }) => key)),
    announce: (batchId, outputs) => catalogOutputs(lake, dataset, batchId, outputs),
    differences: async () =>
      (await catalogDifferences(lake, dataset)).map((message) => ({ kind: "catalog", file: dataset.name, message })),
    announceAll: () => catalogAll(lake, dataset),
    async unannounce() {
      await lake.catalog?.dropTable(normalizeName(dataset.name));
      // A dataset may have that name.
      await lake.catalog?.dropTable(deadLetterTable(dataset), lake.store.url(dataset.destination.dead_letters));
    },
  };
}
