// SQL that spells a value of a Parquet file as JSON. DuckDB's own `to_json` rounds decimals and garbles binary.
import type { DuckDBType } from "@duckdb/node-api";
import { quoteText, storedType } from "../../../duckdb/sql";
import { Siblings } from "../../../schema/names";
import type { DataType } from "../../../schema/types";
import { ownFields } from "../../own-types";

export interface Spelling {
  type: DataType;
  /** Gives JSON text, or NULL for null. */
  sql: string;
}

const ZONED_NANOSECONDS = "TIMESTAMPTZ_NS";

/** A zoned time is cut to microseconds, where a cast would round it. An infinite one has no epoch. */
function withoutNanoseconds(value: string, type: DuckDBType): string {
  if (type.toString() !== ZONED_NANOSECONDS) return value;
  return `coalesce(make_timestamptz(epoch_ns(${value}) // 1000), CAST(${value} AS TIMESTAMPTZ))`;
}

function scalarSql(given: string, type: DuckDBType): string {
  const value = withoutNanoseconds(given, type);
  const text = `CAST(${value} AS VARCHAR)`;
  switch (storedType(type).kind) {
    case "boolean":
    case "int":
    case "bigint":
      return text;
    case "decimal":
      return `regexp_replace(${text}, '^(-?)\\.', '\\10.')`;
    case "double":
      return `CAST(to_json(CAST(${value} AS DOUBLE)) AS VARCHAR)`;
    case "binary":
      return `'b"' || to_base64(${value}) || '"'`;
    case "date":
      return `'"' || ${text} || '"'`;
    case "timestamp":
      return type.toString().includes("ZONE") || type.toString() === ZONED_NANOSECONDS
        ? `'"' || CASE WHEN isfinite(${value}) THEN CAST(make_timestamp(epoch_us(${value})) AS VARCHAR) || 'Z' ELSE ${text} END || '"'`
        : `'"' || ${text} || '"'`;
    default:
      // A JSON column is text too, and a cast alone would leave it JSON.
      return `CAST(to_json(${text} || '') AS VARCHAR)`;
  }
}

function orNull({ sql }: Spelling): string {
  return `coalesce(${sql}, 'null')`;
}

export function objectSpelling(members: [key: string, Spelling][]): Spelling {
  const parts = members.map(
    ([key, member], index) => `${quoteText(`${index > 0 ? "," : ""}${JSON.stringify(key)}:`)}, ${orNull(member)}`,
  );
  return {
    type: { kind: "struct", fields: ownFields(members.map(([key, { type }]) => [key, type])) },
    sql: `concat('{', ${parts.join(", ")}, '}')`,
  };
}

function isGeometry(type: DuckDBType): boolean {
  return /^GEOMETRY\b/.test(type.toString());
}

/** `known` is the type that the value's column has already. A geometry is bytes, unless that is text. */
export function spelling(value: string, type: DuckDBType, known: DataType | undefined, depth = 0): Spelling {
  if (isGeometry(type) && known?.kind !== "string") {
    return { type: { kind: "binary" }, sql: `'b"' || to_base64(st_aswkb(${value})) || '"'` };
  }
  const item = `item${depth}`;
  const joined = (list: string, each: string): string =>
    `array_to_string(list_transform(${list}, lambda ${item}: ${each}), ',')`;
  if ("keyType" in type) {
    const entry = spelling(
      `struct_extract(${item}, 'value')`,
      type.valueType,
      known?.kind === "map" ? known.value : undefined,
      depth + 1,
    );
    const keyValue = withoutNanoseconds(`struct_extract(${item}, 'key')`, type.keyType);
    const key = `CAST(to_json(CAST(${keyValue} AS VARCHAR) || '') AS VARCHAR)`;
    const sql = `'{' || ${joined(`map_entries(${value})`, `${key} || ':' || ${orNull(entry)}`)} || '}'`;
    return { type: { kind: "map", value: entry.type }, sql };
  }
  if ("valueType" in type) {
    const element = spelling(item, type.valueType, known?.kind === "array" ? known.element : undefined, depth + 1);
    return { type: { kind: "array", element: element.type }, sql: `'[' || ${joined(value, orNull(element))} || ']'` };
  }
  if (!("entryNames" in type)) return { type: storedType(type), sql: scalarSql(value, type) };
  const members = new Siblings(known?.kind === "struct" ? known.fields : []);
  const struct = objectSpelling(
    type.entryNames.map((key, index) => [
      key,
      spelling(`struct_extract_at(${value}, ${index + 1})`, type.entryTypes[index]!, members.find(key)?.type, depth),
    ]),
  );
  return { ...struct, sql: `CASE WHEN ${value} IS NOT NULL THEN ${struct.sql} END` };
}
