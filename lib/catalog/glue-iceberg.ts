// Iceberg tables in Glue. An entry only points to a metadata file, and its columns are for display.
import type { Glue, Table, TableInput } from "@aws-sdk/client-glue";
import { awsOutage, ignoring, nameOf, statusOf } from "../aws/client";
import type { IcebergCatalog, IcebergCatalogTable } from "./catalog";
import { inputOf, LEDGER, metadataLocationOf, OMITTED, tableInput, VERSION } from "./glue-definitions";
import { keepPartitions } from "./glue-partitions";

const MARK = "lakeledger_iceberg";
/** After these a rival's update may be there, or this very one. The SDK's own retry can meet its first attempt. */
const UNSETTLED = [
  "ConcurrentModificationException",
  "AlreadyExistsException",
  "EntityNotFoundException",
  "OperationTimeoutException",
  "InternalServiceException",
];

function icebergInput(table: IcebergCatalogTable, existing: Table | undefined, ledgerId: string): TableInput {
  const previous = metadataLocationOf(existing);
  // What others have set is kept. A plain table's parameters and a view's would mislead engines.
  const kept = previous === undefined ? undefined : existing;
  const { Parameters, StorageDescriptor } = tableInput({ ...table, partitionKeys: [] }, kept);
  const parameters: Record<string, string> = {
    ...kept?.Parameters,
    ...Parameters,
    [LEDGER]: ledgerId,
    table_type: "ICEBERG",
    metadata_location: table.metadataLocation,
    ...(previous !== undefined && { previous_metadata_location: previous }),
    [MARK]: table.mark,
  };
  delete parameters.classification;
  // Engines take the columns from the metadata, which has them all.
  delete parameters[OMITTED];
  return {
    ...(kept && inputOf(kept)),
    Name: table.name,
    TableType: "EXTERNAL_TABLE",
    Parameters: parameters,
    PartitionKeys: [],
    StorageDescriptor: { Location: table.location, Columns: StorageDescriptor!.Columns },
  };
}

export function glueIceberg(glue: Glue, DatabaseName: string, ledgerId: () => Promise<string>): IcebergCatalog {
  return {
    async icebergEntry(name) {
      const title = `${DatabaseName}.${name}`;
      const found = await glue
        .getTable({ DatabaseName, Name: name })
        .catch(ignoring("EntityNotFoundException"))
        .catch((error: unknown) => Promise.reject(awsOutage(`read the Glue table ${title}`, error)));
      if (!found?.Table) return undefined;
      const { [VERSION]: version, [MARK]: mark } = found.Table.Parameters ?? {};
      const metadataLocation = metadataLocationOf(found.Table);
      return { name, title, isOurs: version !== undefined, mark, metadataLocation, asRead: found.Table };
    },
    async showIceberg(table, entry) {
      const existing = entry?.asRead as Table | undefined;
      const TableInput = icebergInput(table, existing, await ledgerId());
      try {
        // A plain table's partitions can't be addressed once its keys are gone.
        if (existing?.PartitionKeys?.length) await keepPartitions(glue, { DatabaseName, TableName: table.name }, []);
        await (existing
          ? glue.updateTable({ DatabaseName, TableInput, VersionId: existing.VersionId, SkipArchive: true })
          : glue.createTable({ DatabaseName, TableInput }));
        return true;
      } catch (error) {
        // Without a status there was no answer. If Glue is down, reading the entry again says so.
        if (UNSETTLED.includes(nameOf(error)) || (statusOf(error) ?? 500) >= 500) return false;
        throw awsOutage(`update the Glue table ${DatabaseName}.${table.name}`, error);
      }
    },
  };
}
