// Athena's views, which Glue keeps as tables with their definition in a comment.
import type { TableInput } from "@aws-sdk/client-glue";
import { quoteName } from "../duckdb/sql";
import { type DataType, formatType } from "../schema/types";
import type { CatalogTable } from "./catalog";
import { tableInput, VERSION } from "./glue-definitions";

const TRINO_NAMES: Record<string, string> = { string: "varchar", json: "varchar", int: "integer", binary: "varbinary" };

function trinoType(type: DataType): string {
  switch (type.kind) {
    case "array":
      return `array(${trinoType(type.element)})`;
    case "map":
      return `map(varchar,${trinoType(type.value)})`;
    case "struct":
      return `row(${type.fields.map((field) => `${quoteName(field.name)} ${trinoType(field.type)}`).join(",")})`;
    default:
      return TRINO_NAMES[type.kind] ?? formatType(type);
  }
}

export function versionName(name: string, version: number): string {
  return `${name}__v${version}`;
}

/** A view under the table's name of all that `target` holds. */
export function viewInput(database: string, table: CatalogTable, target: string): TableInput {
  const { StorageDescriptor, PartitionKeys } = tableInput(table);
  const Columns = [...StorageDescriptor!.Columns!, ...PartitionKeys!];
  const fields = [...table.columns, ...table.partitionKeys].filter(({ name }) => Columns.some((c) => c.Name === name));
  const names = fields.map(({ name }) => quoteName(name)).join(", ");
  const view = {
    originalSql: `SELECT ${names} FROM ${quoteName(database)}.${quoteName(target)}`,
    catalog: "awsdatacatalog",
    schema: database,
    columns: fields.map(({ name, type }) => ({ name, type: trinoType(type) })),
  };
  return {
    Name: table.name,
    TableType: "VIRTUAL_VIEW",
    Parameters: { presto_view: "true", comment: "Presto View", [VERSION]: String(table.version) },
    ViewOriginalText: `/* Presto View: ${Buffer.from(JSON.stringify(view)).toString("base64")} */`,
    ViewExpandedText: "/* Presto View */",
    PartitionKeys: [],
    StorageDescriptor: { Columns, Location: "", SerdeInfo: {} },
  };
}
