import { setTimeout as sleep } from "node:timers/promises";
import { Glue, type Table, type TableInput } from "@aws-sdk/client-glue";
import { awsOutage, clientSettings, DEFAULT_PATIENCE, ignoring, nameOf, type Patience } from "../aws/client";
import { asFolder } from "../config/paths";
import { OutageError, UsageError } from "../errors";
import type { Catalog, CatalogPartition, CatalogTable, Standing } from "./catalog";
import {
  COMPLETE,
  essenceOf,
  keyNames,
  partitionInputs,
  inputOf,
  LEDGER,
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
  keepPartitionsBelow,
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
export async function openGlueCatalog(
  DatabaseName: string,
  readLedgerId: () => Promise<string>,
  patience: Patience = DEFAULT_PATIENCE,
): Promise<Catalog> {
  const glue = new Glue(clientSettings(patience));
  let knownId: string | undefined;
  const ledgerId = async (): Promise<string> => (knownId ??= await readLedgerId());
  const address = (TableName: string): TableAddress => ({ DatabaseName, TableName });

  async function guarded<T>(what: string, action: (isRepeat: boolean) => Promise<T>): Promise<T> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await action(attempt > 1);
      } catch (error) {
        if (error instanceof UsageError || error instanceof OutageError) throw error;
        if (!PASSING.includes(nameOf(error)) || attempt >= MAX_ATTEMPTS) throw awsOutage(what, error);
        await sleep(RETRY_PAUSE_MS * attempt * Math.random());
      }
    }
  }

  async function getTable(Name: string): Promise<Table | undefined> {
    return (await glue.getTable({ DatabaseName, Name }).catch(ignoring("EntityNotFoundException")))?.Table;
  }

  async function getOwnTable(name: string): Promise<Table | undefined> {
    const table = await getTable(name);
    if (!table || table.Parameters?.[VERSION] !== undefined) return table;
    throw new UsageError(
      `The Glue table ${DatabaseName}.${name} was not made by lakeledger, so it was left as it is. ` +
        "Give the dataset or table another name, use another database, or delete that table.",
    );
  }

  async function standing(name: string): Promise<Standing | undefined> {
    const table = await getOwnTable(name);
    if (!table) return undefined;
    const [title, location] = [`${DatabaseName}.${name}`, table.StorageDescriptor?.Location ?? ""];
    return { title, location, version: versionOf(table, await ledgerId()), mark: table.Parameters![COMPLETE] };
  }

  /** Glue refuses this if a rival has changed the table since it was read. */
  async function update(read: Table, TableInput: TableInput): Promise<Table> {
    await glue.updateTable({ DatabaseName, TableInput, VersionId: read.VersionId, SkipArchive: true });
    return (await getTable(read.Name!))!;
  }

  /** Returns the table as it then stands, which may be a rival's newer one. */
  async function putTable(name: string, define: (existing?: Table) => TableInput): Promise<Table> {
    const [existing, id] = [await getOwnTable(name), await ledgerId()];
    const wanted = define(existing);
    wanted.Parameters![LEDGER] = id;
    if (!existing) {
      await glue.createTable({ DatabaseName, TableInput: wanted });
      return (await getTable(name))!;
    }
    const shown = versionOf(existing, id);
    if ((shown ?? -1) > versionOf(wanted, id)! || essenceOf(existing) === essenceOf(wanted)) return existing;
    if (existing.PartitionKeys?.length) {
      const reshapes = shapeOf(existing.StorageDescriptor?.Columns) !== shapeOf(wanted.StorageDescriptor!.Columns);
      // Partitions can't be addressed once their keys are gone.
      if (keyNames(existing) !== keyNames(wanted)) await keepPartitions(glue, address(name), []);
      else if (reshapes) wanted.Parameters![PARTITIONS_BEHIND] = "true";
      // Another lake's partitions would show its rows among this one's.
      if (shown === undefined && existing.StorageDescriptor?.Location !== wanted.StorageDescriptor!.Location)
        await keepPartitionsBelow(glue, address(name), wanted.StorageDescriptor!.Location!);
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

  async function registerAll(
    wanted: CatalogTable,
    partitions: CatalogPartition[],
    mark: string,
    isRepeat: boolean,
  ): Promise<void> {
    await register(wanted, partitions, isRepeat);
    const table = (await getTable(wanted.name))!;
    if (table.Parameters![COMPLETE] !== mark)
      await update(table, { ...inputOf(table), Parameters: { ...table.Parameters, [COMPLETE]: mark } });
  }

  async function replace(wanted: CatalogTable, partitions: CatalogPartition[], isRepeat: boolean): Promise<void> {
    await register(wanted, partitions, isRepeat);
    const table = (await getTable(wanted.name))!;
    if (versionOf(table, await ledgerId()) === wanted.version && wanted.partitionKeys.length > 0)
      await keepPartitions(glue, address(wanted.name), partitionInputs(table, partitions));
  }

  /** Glue can't change many partitions at once. So each version is a table of its own, and the name is a view of it. */
  async function switchTable(table: CatalogTable, partitions: CatalogPartition[]): Promise<void> {
    if (((await standing(table.name))?.version ?? -1) > table.version) return;
    if (table.partitionKeys.length === 0) return register(table, [], false);
    const name = versionName(table.name, table.version);
    await replace({ ...table, name }, partitions, false);
    await putTable(table.name, () => viewInput(DatabaseName, table, name));
  }

  async function rewind(name: string): Promise<void> {
    const table = await getOwnTable(name);
    if (table) await update(table, { ...inputOf(table), Parameters: { ...table.Parameters, [VERSION]: "0" } });
  }

  async function dropTable(Name: string, location?: string): Promise<void> {
    const { Parameters = {}, StorageDescriptor } = (await getTable(Name)) ?? {};
    const id = await ledgerId();
    if (Parameters[VERSION] === undefined || (Parameters[LEDGER] ?? id) !== id) return;
    if (location !== undefined && asFolder(StorageDescriptor?.Location ?? "") !== asFolder(location)) return;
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
    ...glueIceberg(glue, DatabaseName, ledgerId),
    standing: (name) => guarded(`read the Glue table ${DatabaseName}.${name}`, () => standing(name)),
    registerAll: (table, partitions, mark) =>
      change(table.name, (isRepeat) => registerAll(table, partitions, mark, isRepeat)),
    register: (table, partitions) => change(table.name, (isRepeat) => register(table, partitions, isRepeat)),
    replace: (table, partitions) => change(table.name, (isRepeat) => replace(table, partitions, isRepeat)),
    rewind: (name) => change(name, () => rewind(name)),
    switchTable: (table, partitions) => change(table.name, () => switchTable(table, partitions)),
    dropVersion: (name, version) => change(name, () => dropTable(versionName(name, version))),
    dropTable: (name, location) => change(name, () => dropTable(name, location)),
    differences: (table, partitions) =>
      guarded(`read the Glue table ${DatabaseName}.${table.name}`, () => differences(table, partitions)),
  };
}
