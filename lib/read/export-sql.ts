// How a result is spelt in a file. DuckDB's own writers would round some values, such as a sum of integers in Parquet.
import { type DuckDBType, DuckDBTypeId as Id } from "@duckdb/node-api";
import { quoteName, quoteText, withOptionalColumns } from "../duckdb/sql";

export type FileFormat = "csv" | "ndjson" | "parquet";

export interface ResultColumn {
  name: string;
  type: DuckDBType;
  /** SQL for its value. */
  value: string;
}

/** A row group is held in memory whole. */
const ROWS_IN_A_GROUP = 32_768;
const QUOTED_OR_UNFIT = /"[^"]*"|'[^']*'|\b(?:U?HUGEINT|INTERVAL|TIME WITH TIME ZONE)\b/g;

function asText(value: string): string {
  return `CAST(${value} AS VARCHAR)`;
}

function jsonObject(members: ResultColumn[], depth: number): string {
  const parts = members.map(({ name, type, value }, index) => {
    const label = `${index > 0 ? "," : ""}${JSON.stringify(name || `_${index + 1}`)}:`;
    return `${quoteText(label)}, coalesce(${jsonText(value, type, depth)}, 'null')`;
  });
  return `concat('{', ${parts.join(", ")}, '}')`;
}

/** SQL for a value as JSON text, with every digit. It is NULL where the value is. */
function jsonText(value: string, type: DuckDBType, depth = 0): string {
  const item = `"#item${depth}"`;
  const inner = (part: string, partType: DuckDBType): string =>
    `coalesce(${jsonText(part, partType, depth + 1)}, 'null')`;
  const joined = (list: string, each: string): string =>
    `coalesce(list_aggregate(list_transform(${list}, lambda ${item}: ${each}), 'string_agg', ','), '')`;
  const unlessNull = (text: string): string => `CASE WHEN ${value} IS NOT NULL THEN ${text} END`;
  const quoted = (text: string): string => asText(`to_json(${text})`);
  switch (type.typeId) {
    case Id.STRUCT: {
      const members = type.entryNames.map((name, index) => ({
        name,
        type: type.entryTypes[index]!,
        value: `struct_extract_at(${value}, ${index + 1})`,
      }));
      return unlessNull(jsonObject(members, depth));
    }
    case Id.LIST:
    case Id.ARRAY:
      return unlessNull(`'[' || ${joined(value, inner(item, type.valueType))} || ']'`);
    case Id.MAP: {
      const name = quoted(asText(`struct_extract(${item}, 'key')`));
      const entry = `${name} || ':' || ${inner(`struct_extract(${item}, 'value')`, type.valueType)}`;
      return unlessNull(`'{' || ${joined(`map_entries(${value})`, entry)} || '}'`);
    }
    case Id.FLOAT:
    case Id.DOUBLE:
      return `CASE WHEN isfinite(${value}) THEN ${asText(value)} WHEN isnan(${value}) THEN '"NaN"'
                   WHEN ${value} > 0 THEN '"Infinity"' WHEN ${value} < 0 THEN '"-Infinity"' END`;
    case Id.DECIMAL:
      // DuckDB writes .5 where the type has no digit before the point.
      return type.width > type.scale ? asText(value) : `replace(${asText(value)}, '.', '0.')`;
    case Id.BLOB:
      return quoted(`to_base64(${value})`);
    case Id.TIMESTAMP_TZ: {
      // This way round the zone is UTC whatever the SQL has set, and no calendar is consulted.
      const inUtc = `replace(${asText(`make_timestamp(epoch_us(${value}))`)}, ' ', 'T') || 'Z'`;
      return quoted(`CASE WHEN isfinite(${value}) THEN ${inUtc} ELSE ${asText(value)} END`);
    }
    case Id.TIMESTAMP_TZ_NS: {
      const inUtc = `replace(${asText(`make_timestamp_ns(epoch_ns(${value}))`)}, ' ', 'T') || 'Z'`;
      return quoted(`coalesce(${inUtc}, ${asText(value)})`);
    }
    default:
      if (type.alias === "JSON") return `regexp_replace(${asText(value)}, '[\\r\\n]', ' ', 'g')`;
      return /^(BOOLEAN|U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|BIGNUM)$/.test(type.toString())
        ? asText(value)
        : quoted(asText(value));
  }
}

function csvValue({ value, type }: ResultColumn): string {
  if (type.typeId === Id.BLOB) return `to_base64(${value})`;
  return [Id.STRUCT, Id.LIST, Id.ARRAY, Id.MAP, Id.DECIMAL].includes(type.typeId) ? jsonText(value, type) : value;
}

/** Parquet has no integer of 128 bits, no interval finer than a millisecond, and no time with an offset. */
function parquetValue({ value, type }: ResultColumn): string {
  const fit = type
    .toString()
    .replace(QUOTED_OR_UNFIT, (word) => (/^["']/.test(word) ? word : /HUGE/.test(word) ? "DECIMAL(38,0)" : "VARCHAR"));
  return fit === type.toString() ? value : `CAST(${value} AS ${fit})`;
}

/** The COPY that writes the columns of `from` to a file. */
export function copySql(format: FileFormat, columns: ResultColumn[], from: string, path: string): string {
  const copy = (list: string, options: string): string => {
    const select = `SELECT ${list} FROM ${from}`;
    const rows = format === "parquet" ? withOptionalColumns(select) : select;
    return `COPY (${rows}) TO ${quoteText(path)} (${options}, USE_TMP_FILE false)`;
  };
  const each = (spell: (column: ResultColumn) => string): string =>
    columns.map((column) => `${spell(column)} AS ${quoteName(column.name)}`).join(", ");
  if (format === "csv") return copy(each(csvValue), "FORMAT csv, HEADER true");
  if (format === "parquet") return copy(each(parquetValue), `FORMAT parquet, ROW_GROUP_SIZE ${ROWS_IN_A_GROUP}`);
  // One column that is never quoted is a file of lines.
  return copy(jsonObject(columns, 0), "FORMAT csv, HEADER false, QUOTE '', ESCAPE '', DELIMITER '\x01'");
}
