// Makes a Parquet file fit for an Iceberg table, which needs ids on its fields and the partition columns inside it.
import { localFooter } from "../../convert/footer";
import { amendParquet } from "../../convert/parquet/amend";
import type { Compression } from "../../convert/parquet/codecs";
import { UsageError } from "../../errors";
import type { Database } from "../../ledger/database";
import type { Layout } from "../../ledger/iceberg-state";
import { fieldIdsWith, type TableOwner } from "../../ledger/iceberg-tables";
import type { PartitionValues } from "../../schema/partitions";
import { metricsOf } from "./metrics";
import { fieldKey, fieldKeys, partitionFieldsOf } from "./schema";
import { parquetBytes, partitionValue } from "./values";

/** Changes a local file in place, and returns its metrics. It must have all the columns but those of the partition. */
export type Sealer = (file: { path: string; partition: PartitionValues; rows: number }) => Promise<string>;

export async function sealerFor(
  database: Database,
  owner: TableOwner,
  layout: Pick<Layout, "columns" | "partitionBy">,
  compression: Compression,
): Promise<Sealer> {
  const ids = await fieldIdsWith(database, owner, fieldKeys(layout.columns));
  if (!ids) throw new UsageError(`${owner.name} has been renamed since this command started. Run it again.`);
  const fields = layout.columns.filter(({ name }) => !layout.partitionBy.includes(name));
  return async ({ path, partition, rows }) => {
    const constants = partitionFieldsOf(layout, ids).map(({ name, type }, index) => {
      const text = partition[index] ?? null;
      return { name, type, value: text === null ? undefined : parquetBytes(type, partitionValue(type, text)) };
    });
    const leaves = await amendParquet(path, { fields, constants, compression, idOf: (...at) => ids[fieldKey(...at)]! });
    const found = (await localFooter(path)).rows;
    if (found !== rows) throw new Error(`A Parquet footer counts ${found} rows where ${rows} were written.`);
    return JSON.stringify(metricsOf(leaves, ids));
  };
}
