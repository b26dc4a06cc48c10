// Tables and partitions as Glue spells them.
import type { Column, PartitionInput, StorageDescriptor, Table, TableInput } from "@aws-sdk/client-glue";
import { DEFAULT_PARTITION, type PartitionValues } from "../schema/partitions";
import { readablePart, unreadablePaths } from "../schema/readable";
import { describeType } from "../schema/type-table";
import { type DataType, isScalar } from "../schema/types";
import type { CatalogColumn, CatalogPartition, CatalogTable } from "./catalog";

// Table parameters.
/** `CatalogTable.version`. Every table that lakeledger made has it. */
export const VERSION = "lakeledger_version";
/** The id of the ledger that counts those versions. */
export const LEDGER = "lakeledger_ledger";
/** It is there until the partitions have caught up with the table's columns. */
export const PARTITIONS_BEHIND = "lakeledger_partitions_behind";
/** `Standing.mark`. */
export const COMPLETE = "lakeledger_complete";
export const OMITTED = "lakeledger_omitted_columns";

const MAX_NAME_BYTES = 255;
const MAX_TYPE_LENGTH = 131_072;
const MAX_COMMENT_LENGTH = 255;
const MAX_PARAMETER_LENGTH = 512_000;

const PARQUET: StorageDescriptor = {
  InputFormat: "org.apache.hadoop.hive.ql.io.parquet.MapredParquetInputFormat",
  OutputFormat: "org.apache.hadoop.hive.ql.io.parquet.MapredParquetOutputFormat",
  SerdeInfo: {
    SerializationLibrary: "org.apache.hadoop.hive.ql.io.parquet.serde.ParquetHiveSerDe",
    Parameters: { "serialization.format": "1" },
  },
};

const STORAGE: Record<NonNullable<CatalogTable["format"]>, StorageDescriptor> = {
  parquet: PARQUET,
  hudi: { ...PARQUET, InputFormat: "org.apache.hudi.hadoop.HoodieParquetInputFormat" },
  ndjson: {
    InputFormat: "org.apache.hadoop.mapred.TextInputFormat",
    OutputFormat: "org.apache.hadoop.hive.ql.io.HiveIgnoreKeyTextOutputFormat",
    SerdeInfo: { SerializationLibrary: "org.openx.data.jsonserde.JsonSerDe" },
  },
};

function glueType(type: DataType): string {
  if (isScalar(type)) return describeType(type).names.glue;
  switch (type.kind) {
    case "array":
      return `array<${glueType(type.element)}>`;
    case "map":
      return `map<string,${glueType(type.value)}>`;
    case "struct":
      return `struct<${type.fields.map((field) => `${field.name}:${glueType(field.type)}`).join(",")}>`;
  }
}

function glueColumn({ name, type, comment }: CatalogColumn): Column {
  const oneLine = comment?.replace(/[\s\p{Cc}]+/gu, " ").trim();
  const fitted = oneLine?.slice(0, MAX_COMMENT_LENGTH).replace(/\p{Cs}$/u, "");
  return { Name: name, Type: glueType(type), ...(fitted ? { Comment: fitted } : {}) };
}

function fitsGlue({ Name, Type }: Column): boolean {
  return Buffer.byteLength(Name!) <= MAX_NAME_BYTES && Type!.length <= MAX_TYPE_LENGTH;
}

/** The writable part of a table. An update replaces all of it, so what others have set has to be sent back. */
export function inputOf(table: Table): TableInput {
  const { Name, Description, Owner, Retention, TableType, ViewOriginalText, ViewExpandedText } = table;
  const { Parameters, PartitionKeys, StorageDescriptor } = table;
  const view = { ViewOriginalText, ViewExpandedText };
  return { Name, Description, Owner, Retention, TableType, Parameters, PartitionKeys, StorageDescriptor, ...view };
}

/** Undefined unless it is an Iceberg table. */
export function metadataLocationOf(table: Table | undefined): string | undefined {
  const { table_type: type, metadata_location: location } = table?.Parameters ?? {};
  return type?.toUpperCase() === "ICEBERG" ? location : undefined;
}

/** The columns without the nested fields that Athena can't read. */
export function readableColumns(columns: CatalogColumn[]): CatalogColumn[] {
  return columns.flatMap((column) => {
    const type = readablePart(column.type);
    return type ? [{ ...column, type }] : [];
  });
}

/** What Glue or Athena would refuse is left out and named in a parameter, since its rows are already committed. */
export function tableInput(table: CatalogTable, existing?: Table): TableInput {
  const notes = new Map(existing?.StorageDescriptor?.Columns?.map((column) => [column.Name, column]));
  const columns = readableColumns(table.columns)
    .map(glueColumn)
    .map((column) => ({ ...notes.get(column.Name), ...column }));
  const { format = "parquet" } = table;
  // With an Iceberg table's parameters, engines would go on reading that table.
  const isPlain = existing?.TableType === "EXTERNAL_TABLE" && metadataLocationOf(existing) === undefined;
  const kept = isPlain ? inputOf(existing) : undefined;
  const parameters: Record<string, string> = {
    ...kept?.Parameters,
    classification: format === "ndjson" ? "json" : "parquet",
    EXTERNAL: "TRUE",
    [VERSION]: String(table.version),
  };
  delete parameters[OMITTED];
  const omitted = [
    ...columns.filter((column) => !fitsGlue(column)).map(({ Name }) => Name),
    ...unreadablePaths(table.columns),
  ];
  if (omitted.length > 0) parameters[OMITTED] = omitted.join(",").slice(0, MAX_PARAMETER_LENGTH);
  return {
    ...kept,
    Name: table.name,
    TableType: "EXTERNAL_TABLE",
    Parameters: parameters,
    PartitionKeys: table.partitionKeys.map(glueColumn),
    StorageDescriptor: { ...STORAGE[format], Columns: columns.filter(fitsGlue), Location: table.location },
  };
}

/** Each partition has its own copy of the columns, and Athena refuses a table whose copies disagree with it. */
export function partitionInput(table: TableInput, values: string[], location: string): PartitionInput {
  const columns = table.StorageDescriptor!.Columns!.map(({ Name, Type }) => ({ Name, Type }));
  return { Values: values, StorageDescriptor: { ...table.StorageDescriptor, Columns: columns, Location: location } };
}

/** Text that is equal for equal names and types. */
export function shapeOf(columns: Column[] = []): string {
  return JSON.stringify(columns.map(({ Name, Type }) => [Name, Type]));
}

/** Text that differs where an update would be a real change. */
export function essenceOf({ StorageDescriptor: storage, PartitionKeys = [], Parameters }: TableInput): string {
  const columns = [storage?.Columns ?? [], PartitionKeys].map((list) => list.map((c) => [c.Name, c.Type, c.Comment]));
  return JSON.stringify([
    columns,
    storage?.Location,
    storage?.InputFormat,
    Parameters?.[VERSION],
    Parameters?.[LEDGER],
  ]);
}

/** Readers take Hive's marker and `\N` for null. Such text gets one more backslash, as does all that it would then equal. */
function glueValue(value: PartitionValues[number]): string {
  if (!value) return DEFAULT_PARTITION;
  return /^\\+N$/.test(value) || value.replace(/^\\+/, "") === DEFAULT_PARTITION ? `\\${value}` : value;
}

export function partitionInputs(table: TableInput, partitions: CatalogPartition[]): PartitionInput[] {
  return partitions.map(({ values, location }) => partitionInput(table, values.map(glueValue), location));
}

/** Another ledger's versions say nothing of which table is newer. */
export function versionOf({ Parameters }: TableInput, ledgerId: string): number | undefined {
  return Parameters?.[LEDGER] === ledgerId ? Number(Parameters[VERSION]) : undefined;
}

export function keyNames({ PartitionKeys = [] }: TableInput): string {
  return PartitionKeys.map(({ Name }) => Name).join(", ");
}
