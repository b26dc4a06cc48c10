// Athena's views, which Glue keeps as tables with their definition in a comment.
import type { TableInput } from "@aws-sdk/client-glue";
import { quoteName } from "../duckdb/sql";
import { describeType } from "../schema/type-table";
import { type DataType, type Field, isScalar } from "../schema/types";
import type { CatalogTable } from "./catalog";
import { OMITTED, readableColumns, tableInput, VERSION } from "./glue-definitions";

/** The engine refuses a view that has none. Athena goes by the rights of whoever queries. */
const OWNER = "lakeledger";
const MAX_VIEW_LENGTH = 409_600;

function trinoType(type: DataType): string {
  if (isScalar(type)) return describeType(type).names.trino;
  switch (type.kind) {
    case "array":
      return `array(${trinoType(type.element)})`;
    case "map":
      return `map(varchar,${trinoType(type.value)})`;
    case "struct":
      return `row(${type.fields.map((field) => `${quoteName(field.name)} ${trinoType(field.type)}`).join(",")})`;
  }
}

export function versionName(name: string, version: number): string {
  return `${name}__v${version}`;
}

function viewText(database: string, target: string, fields: Field[]): string {
  const names = fields.map(({ name }) => quoteName(name)).join(", ");
  const view = {
    originalSql: `SELECT ${names} FROM ${quoteName(database)}.${quoteName(target)}`,
    catalog: "awsdatacatalog",
    schema: database,
    columns: fields.map(({ name, type }) => ({ name, type: trinoType(type) })),
    owner: OWNER,
    runAsInvoker: false,
  };
  return `/* Presto View: ${Buffer.from(JSON.stringify(view)).toString("base64")} */`;
}

/** A view under the table's name of what `target` holds. If its text would be too long, the widest columns stay out. */
export function viewInput(database: string, table: CatalogTable, target: string): TableInput {
  const { StorageDescriptor, PartitionKeys } = tableInput(table);
  const inTarget = new Map([...StorageDescriptor!.Columns!, ...PartitionKeys!].map((column) => [column.Name, column]));
  const all = [...readableColumns(table.columns), ...table.partitionKeys].filter(({ name }) => inTarget.has(name));
  const widthOf = (field: Field): number => viewText("", "", [field]).length - viewText("", "", []).length;
  const widestLast = all.slice(0, -table.partitionKeys.length).sort((a, b) => widthOf(a) - widthOf(b));
  const omitted = new Set<Field>();
  const shown = (): Field[] => all.filter((field) => !omitted.has(field));
  for (let excess; (excess = viewText(database, target, shown()).length - MAX_VIEW_LENGTH) > 0;) {
    for (; excess > 0; excess -= widthOf(widestLast.pop()!)) omitted.add(widestLast.at(-1)!);
  }
  return {
    Name: table.name,
    Owner: OWNER,
    TableType: "VIRTUAL_VIEW",
    Parameters: {
      presto_view: "true",
      comment: "Presto View",
      [VERSION]: String(table.version),
      ...(omitted.size > 0 && { [OMITTED]: [...omitted].map(({ name }) => name).join(",") }),
    },
    ViewOriginalText: viewText(database, target, shown()),
    ViewExpandedText: "/* Presto View */",
    PartitionKeys: [],
    StorageDescriptor: { Columns: shown().map(({ name }) => inTarget.get(name)!), Location: "", SerdeInfo: {} },
  };
}
