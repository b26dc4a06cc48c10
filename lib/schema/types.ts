export const PLAIN_KINDS = [
  "string",
  "boolean",
  "int",
  "bigint",
  "double",
  "date",
  "timestamp",
  "binary",
  "json",
] as const;

export type ScalarType = { kind: (typeof PLAIN_KINDS)[number] } | { kind: "decimal"; precision: number; scale: number };

export type DataType =
  | ScalarType
  | { kind: "array"; element: DataType }
  | { kind: "map"; value: DataType }
  | { kind: "struct"; fields: Field[] };

export interface Field {
  name: string;
  /** The key that first filled this field, as the input spelt it. A column that the config fills has none. */
  key?: string;
  type: DataType;
}

/** What the ledger stores for a dataset, as JSON. It only ever grows. */
export interface Schema {
  fields: Field[];
  partitionBy: string[];
  /** Spellings that have met a like key in one object, and so never share its field. See `spellingId`. */
  apart: string[];
  /** Fields that settings name and some record has had. Such a name is no misspelling in a batch that lacks it. */
  met?: string[];
}

export const LINEAGE_FIELDS: Field[] = [
  { name: "_source_file", type: { kind: "string" } },
  { name: "_source_file_id", type: { kind: "bigint" } },
  { name: "_source_record", type: { kind: "bigint" } },
  { name: "_source_line", type: { kind: "bigint" } },
  { name: "_processing_timestamp", type: { kind: "timestamp" } },
  { name: "_rescued", type: { kind: "string" } },
];

export const DATE_PARTS = ["year", "month", "day"];

export function isScalar(type: DataType): type is ScalarType {
  return type.kind !== "array" && type.kind !== "map" && type.kind !== "struct";
}

export function isNumeric(type: DataType): boolean {
  return type.kind === "int" || type.kind === "bigint" || type.kind === "double" || type.kind === "decimal";
}

export function isTemporal(type: DataType): boolean {
  return type.kind === "date" || type.kind === "timestamp";
}

export function leavesOf(type: DataType): ScalarType[] {
  if (isScalar(type)) return [type];
  if (type.kind === "struct") return type.fields.flatMap((field) => leavesOf(field.type));
  return leavesOf(type.kind === "array" ? type.element : type.value);
}

/** Spells a type as the config does. */
export function formatType(type: DataType): string {
  switch (type.kind) {
    case "decimal":
      return `decimal(${type.precision},${type.scale})`;
    case "array":
      return `array<${formatType(type.element)}>`;
    case "map":
      return `map<string,${formatType(type.value)}>`;
    case "struct":
      return `struct<${type.fields.map((field) => `${field.name}:${formatType(field.type)}`).join(",")}>`;
    case "string":
    case "boolean":
    case "int":
    case "bigint":
    case "double":
    case "date":
    case "timestamp":
    case "binary":
    case "json":
      return type.kind;
  }
}

/** The columns inside a dataset's Parquet files. Partition columns are in the folder names instead. */
export function fileFields(schema: Schema): Field[] {
  return [...schema.fields.filter((field) => !schema.partitionBy.includes(field.name)), ...LINEAGE_FIELDS];
}

export function partitionFields(schema: Schema): Field[] {
  return schema.partitionBy.flatMap((name) => schema.fields.filter((field) => field.name === name));
}
