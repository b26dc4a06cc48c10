import { setTimeout as sleep } from "node:timers/promises";
import { Glue, type Table, type TableInput } from "@aws-sdk/client-glue";
import { awsOutage, clientSettings, DEFAULT_PATIENCE, ignoring, nameOf, type Patience } from "../aws/client";
import { UsageError } from "../errors";
import type { Catalog, CatalogPartition, CatalogTable } from "./catalog";
import {
  essenceOf,
  keyNames,
  partitionInputs,
  inputOf,
  partitionInput,
  PARTITIONS_BEHIND,
  shapeOf,
  tableInput,
  VERSION,
  versionOf,
} from "./glue-definitions";
import {
  agrees,
  allPartitions,
  getPartitions,
  keepPartitions,
  putPartitions,
  type TableAddress,
  updatePartitions,
} from "./glue-partitions";
import { partitionDifferences, tableDifferences } from "./glue-differences";
import { glueIceberg } from "./glue-iceberg";
import { versionName, viewInput } from "./glue-views";

/** Thirty workers can meet one new column at the same moment. */
const MAX_ATTEMPTS = 12;
const RETRY_PAUSE_MS = 150;
const RIVALRY = "ConcurrentModificationException";
/** The SDK retries none of these. The last two come inside a 200. */
const PASSING = [
  RIVALRY,
  "AlreadyExistsException",
  "OperationTimeoutException",
  "InternalServiceException",
  "ThrottlingException",
];

/** The catalog in one Glue database, which must exist. */
export async function openGlueCatalog(DatabaseName: string, patience: Patience = DEFAULT_PATIENCE): Promise<Catalog> {
  const glue = new Glue(clientSettings(patience));
  const address = (TableName: string): TableAddress => ({ DatabaseName, TableName });

  async function guarded<T>(what: string, action: (isRepeat: boolean) => Promise<T>): Promise<T> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await action(attempt > 1);
      } catch (error) {
        if (!PASSING.includes(nameOf(error)) || attempt >= MAX_ATTEMPTS) throw awsOutage(what, error);
        await sleep(RETRY_PAUSE_MS * attempt * Math.random());
      }
    }
  }

  async function getTable(Name: string): Promise<Table | undefined> {
    return (await glue.getTable({ DatabaseName, Name }).catch(ignoring("EntityNotFoundException")))?.Table;
  }

  /** Glue refuses this if a rival has changed the table since it was read. */
  async function update(read: Table, TableInput: TableInput): Promise<Table> {
    await glue.updateTable({ DatabaseName, TableInput, VersionId: read.VersionId, SkipArchive: true });
    return (await getTable(read.Name!))!;
  }

  /** Returns the table as it then stands, which may be a rival's newer one. */
  async function putTable(name: string, define: (existing?: Table) => TableInput): Promise<Table> {
    const existing = await getTable(name);
    const wanted = define(existing);
    if (!existing) {
      await glue.createTable({ DatabaseName, TableInput: wanted });
      return (await getTable(name))!;
    }
    if (versionOf(existing) > versionOf(wanted) || essenceOf(existing) === essenceOf(wanted)) return existing;
    if (existing.PartitionKeys?.length) {
      const reshapes = shapeOf(existing.StorageDescriptor?.Columns) !== shapeOf(wanted.StorageDescriptor!.Columns);
      // Partitions can't be addressed once their keys are gone.
      if (keyNames(existing) !== keyNames(wanted)) await keepPartitions(glue, address(name), []);
      else if (reshapes) wanted.Parameters![PARTITIONS_BEHIND] = "true";
    }
    return update(existing, wanted);
  }

  async function copyColumnsToPartitions(table: Table): Promise<void> {
    for await (const page of allPartitions(glue, address(table.Name!))) {
      const inputs = page.map((found) => partitionInput(table, found.Values!, found.StorageDescriptor!.Location!));
      const behind = inputs.filter((input, index) => !agrees(page[index]!, input));
      await updatePartitions(glue, address(table.Name!), behind);
    }
  }

  async function register(wanted: CatalogTable, partitions: CatalogPartition[], isRepeat: boolean): Promise<void> {
    const table = await putTable(wanted.name, (existing) => tableInput(wanted, existing));
    // A replay has since laid the table out anew, and these partitions belong to the old layout.
    if (keyNames(table) !== keyNames(tableInput(wanted)) || table.StorageDescriptor?.Location !== wanted.location)
      return;
    const isBehind = table.Parameters?.[PARTITIONS_BEHIND] !== undefined;
    // An attempt that lost a race may have written old columns over a rival's new ones.
    const copies = isBehind || (isRepeat && wanted.partitionKeys.length > 0);
    if (copies) await copyColumnsToPartitions(table);
    const inputs = partitionInputs(table, partitions);
    const hasWritten = await putPartitions(glue, address(wanted.name), inputs);
    if (isBehind) {
      delete table.Parameters![PARTITIONS_BEHIND];
      await update(table, inputOf(table));
    } else if (copies || hasWritten) {
      const columns = (await getTable(wanted.name))?.StorageDescriptor?.Columns;
      if (shapeOf(columns) !== shapeOf(table.StorageDescriptor?.Columns))
        throw Object.assign(new Error("its columns keep changing"), { name: RIVALRY });
    }
  }

  async function replace(wanted: CatalogTable, partitions: CatalogPartition[], isRepeat: boolean): Promise<void> {
    await register(wanted, partitions, isRepeat);
    const table = (await getTable(wanted.name))!;
    if (versionOf(table) === wanted.version && wanted.partitionKeys.length > 0)
      await keepPartitions(glue, address(wanted.name), partitionInputs(table, partitions));
  }

  /** Glue can't change many partitions at once. So each version is a table of its own, and the name is a view of it. */
  async function switchTable(table: CatalogTable, partitions: CatalogPartition[]): Promise<void> {
    const shown = await getTable(table.name);
    if (shown && versionOf(shown) > table.version) return;
    if (table.partitionKeys.length === 0) return register(table, [], false);
    const name = versionName(table.name, table.version);
    await replace({ ...table, name }, partitions, false);
    await putTable(table.name, () => viewInput(DatabaseName, table, name));
  }

  async function rewind(name: string): Promise<void> {
    const table = await getTable(name);
    if (table) await update(table, { ...inputOf(table), Parameters: { ...table.Parameters, [VERSION]: "0" } });
  }

  async function dropTable(Name: string): Promise<void> {
    if ((await getTable(Name))?.Parameters?.[VERSION] === undefined) return;
    await glue.deleteTable({ DatabaseName, Name }).catch(ignoring("EntityNotFoundException"));
  }

  async function differences(wanted: CatalogTable, partitions: CatalogPartition[]): Promise<string[]> {
    const table = await getTable(wanted.name);
    if (!table) return [`The table ${DatabaseName}.${wanted.name} is missing.`];
    const input = tableInput(wanted);
    const inputs = keyNames(table) === keyNames(input) ? partitionInputs(table, partitions) : [];
    const found = await getPartitions(glue, address(wanted.name), inputs);
    return [...tableDifferences(table, input), ...partitionDifferences(found, inputs)];
  }

  const change = (name: string, action: (isRepeat: boolean) => Promise<unknown>): Promise<void> =>
    guarded(`update the Glue table ${DatabaseName}.${name}`, async (isRepeat) => void (await action(isRepeat)));
  const found = await guarded(`use the Glue database ${DatabaseName}`, () =>
    glue.getDatabase({ Name: DatabaseName }).catch(ignoring("EntityNotFoundException")),
  );
  if (!found) {
    throw new UsageError(`There is no Glue database named ${DatabaseName}. Create it, or name another with --catalog.`);
  }
  return {
    ...glueIceberg(glue, DatabaseName),
    register: (table, partitions) => change(table.name, (isRepeat) => register(table, partitions, isRepeat)),
    replace: (table, partitions) => change(table.name, (isRepeat) => replace(table, partitions, isRepeat)),
    rewind: (name) => change(name, () => rewind(name)),
    switchTable: (table, partitions) => change(table.name, () => switchTable(table, partitions)),
    dropVersion: (name, version) =>
      change(name, () =>
        glue.deleteTable({ DatabaseName, Name: versionName(name, version) }).catch(ignoring("EntityNotFoundException")),
      ),
    dropTable: (name) => change(name, () => dropTable(name)),
    differences: (table, partitions) =>
      guarded(`read the Glue table ${DatabaseName}.${table.name}`, () => differences(table, partitions)),
  };
}
