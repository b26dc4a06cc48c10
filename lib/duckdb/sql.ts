import type { DuckDBType } from "@duckdb/node-api";
import { normalizeName } from "../schema/names";
import { readableType } from "../schema/readable";
import { describeType } from "../schema/type-table";
import { type DataType, type Field, isScalar } from "../schema/types";

export function quoteName(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

export function quoteText(text: string): string {
  const quoted = `'${text.replaceAll("'", "''")}'`;
  // A zero byte would end the statement.
  return text.includes("\0") ? `(${quoted.replaceAll("\0", "' || chr(0) || '")})` : quoted;
}

/** The names that SQL knows a dataset or a table by: `page-views` needs quotes, and `page_views` doesn't. */
export function namesOf(relation: string): string[] {
  return [...new Set([relation, normalizeName(relation)])];
}

/** Whether SQL may name a relation. It goes by the words, so it errs towards yes. */
export function mentions(sql: string, relation: string): boolean {
  const words = sql
    .toLowerCase()
    .match(/[\w-]+/g)
    ?.flatMap((word) => [word, ...word.split("-")]);
  return namesOf(relation).some((name) => words?.includes(name));
}

/** DuckDB takes every path as a glob, so that `a[1].json` would read `a1.json`. */
export function escapeGlob(path: string): string {
  return path.replace(/[[*?]/g, "[$&]");
}

export function quotePaths(paths: string[]): string {
  return `[${paths.map((path) => quoteText(escapeGlob(path))).join(", ")}]`;
}

/** Options for `read_ndjson` with `columns`. Unless told that lines are records, it samples the files to find out. */
export const PLAIN_RECORDS = "records = true, hive_partitioning = false";

/**
 * A SELECT to write as Parquet. DuckDB makes a column REQUIRED if it can tell that it has no nulls, and TRY keeps it
 * from telling. Such a column would differ from one file to the next, and its pages would lack definition levels.
 */
export function withOptionalColumns(select: string): string {
  return `SELECT TRY(COLUMNS(*)) FROM (${select})`;
}

export type LeafNames = Partial<Record<DataType["kind"], string>>;

/** A type as it is in Parquet, or with some leaves spelt otherwise. */
export function sqlType(type: DataType, leaves: LeafNames = {}): string {
  if (isScalar(type)) return leaves[type.kind] ?? describeType(type).names.duckdb;
  switch (type.kind) {
    case "array":
      return `${sqlType(type.element, leaves)}[]`;
    case "map":
      return `MAP(VARCHAR, ${sqlType(type.value, leaves)})`;
    case "struct":
      return `STRUCT(${type.fields.map((field) => `${quoteName(field.name)} ${sqlType(field.type, leaves)}`).join(", ")})`;
  }
}

/** A SELECT that has these columns and no rows. */
export function noRows(columns: Field[]): string {
  const typed = columns.map(({ name, type }) => `CAST(NULL AS ${sqlType(type)}) AS ${quoteName(name)}`);
  return `SELECT ${typed.join(", ")} WHERE false`;
}

const STORED_AS: [RegExp, DataType][] = [
  [/^BOOLEAN$/, { kind: "boolean" }],
  [/^(U?TINYINT|U?SMALLINT|INTEGER)$/, { kind: "int" }],
  [/^(UINTEGER|BIGINT)$/, { kind: "bigint" }],
  [/^(UBIGINT|U?HUGEINT)$/, { kind: "decimal", precision: 38, scale: 0 }],
  [/^(FLOAT|DOUBLE)$/, { kind: "double" }],
  [/^DATE$/, { kind: "date" }],
  [/^TIMESTAMP/, { kind: "timestamp" }],
  [/^BLOB$/, { kind: "binary" }],
];

/** The type in which a SQL result is stored. What Athena has no type for becomes text. */
export function storedType(type: DuckDBType): DataType {
  if ("scale" in type) return { kind: "decimal", precision: type.width, scale: type.scale };
  if ("keyType" in type) return { kind: "map", value: storedType(type.valueType) };
  if ("valueType" in type) return { kind: "array", element: storedType(type.valueType) };
  if ("entryNames" in type) {
    const fields = type.entryNames.map((name, index) => ({
      // DuckDB matches names whatever the case of these letters, but of no others.
      name: name.replace(/[A-Z]/g, (letter) => letter.toLowerCase()),
      type: storedType(type.entryTypes[index]!),
    }));
    return readableType({ kind: "struct", fields });
  }
  return STORED_AS.find(([pattern]) => pattern.test(type.toString()))?.[1] ?? { kind: "string" };
}

/** A value whose `storedType` is given, with its structs' fields renamed as there. A cast would match them by name. */
export function underStoredNames(value: string, type: DataType, depth = 0): string {
  const item = `"#${depth}"`;
  if (type.kind === "array") {
    const element = underStoredNames(item, type.element, depth + 1);
    return element === item ? value : `list_transform(${value}, lambda ${item}: ${element})`;
  }
  if (type.kind === "map") {
    const given = `struct_extract(${item}, 'value')`;
    const renamed = underStoredNames(given, type.value, depth + 1);
    const entry = `{key: struct_extract(${item}, 'key'), value: ${renamed}}`;
    return renamed === given
      ? value
      : `map_from_entries(list_transform(map_entries(${value}), lambda ${item}: ${entry}))`;
  }
  if (type.kind !== "struct") return value;
  let isSame = true;
  const members = type.fields.map(({ name, key = name, type }, index) => {
    const given =
      key === "" ? `struct_extract_at(${value}, ${index + 1})` : `struct_extract(${value}, ${quoteText(key)})`;
    const renamed = underStoredNames(given, type, depth);
    isSame &&= key === name && renamed === given;
    return `${quoteName(name)}: ${renamed}`;
  });
  return isSame ? value : `CASE WHEN ${value} IS NOT NULL THEN {${members.join(", ")}} END`;
}
