// The SQL that turns spool files into a dataset's rows.
import { type LeafNames, quoteName, quotePaths, quoteText, sqlType } from "../../duckdb/sql";
import { literalValue } from "../../schema/literals";
import { type DataType, type Field, isScalar, leavesOf, type Schema } from "../../schema/types";
import { isLeftOut, type Plan } from "../plan";
import { SPOOL_KEYS, type SpoolFile } from "../scan/protocol";
import { type Expression, renderExpression } from "./expression";
import type { Computed } from "./config-sql";
import { hasDeletions, IS_KEYS_ONLY } from "./deletions";

// Inside the query a timestamp is a plain one in UTC. DuckDB sends zoned ones through ICU, several times slower.
const IN_QUERY: LeafNames = { timestamp: "TIMESTAMP" };
const IN_SPOOL: LeafNames = { ...IN_QUERY, binary: "VARCHAR" };
const LEAST_READ_BUFFER = 2 ** 20;
const MAX_GAP = 8;

const LINEAGE: [key: string, name: string, type: string][] = [
  [SPOOL_KEYS.file, "_source_file", "INTEGER"],
  [SPOOL_KEYS.fileId, "_source_file_id", "BIGINT"],
  [SPOOL_KEYS.record, "_source_record", "BIGINT"],
  [SPOOL_KEYS.line, "_source_line", "BIGINT"],
  [SPOOL_KEYS.rescued, "_rescued", "VARCHAR"],
];

function holds(type: DataType, kind: DataType["kind"]): boolean {
  return leavesOf(type).some((leaf) => leaf.kind === kind);
}

/** Binary is spooled as base64, at whatever depth it stands. */
function decodeBinary(value: string, type: DataType, depth = 0): string {
  if (!holds(type, "binary")) return value;
  const item = `item${depth}`;
  if (type.kind === "array") {
    return `list_transform(${value}, lambda ${item}: ${decodeBinary(item, type.element, depth + 1)})`;
  }
  if (type.kind === "map") {
    return `map(map_keys(${value}), ${decodeBinary(`map_values(${value})`, { kind: "array", element: type.value }, depth)})`;
  }
  if (type.kind !== "struct") return `from_base64(${value})`;
  const entries = type.fields.map(
    (field) => `${quoteText(field.name)}: ${decodeBinary(`${value}[${quoteText(field.name)}]`, field.type, depth)}`,
  );
  return `CASE WHEN ${value} IS NOT NULL THEN {${entries.join(", ")}} END`;
}

/** Everything that the SQL for one batch depends on. */
export interface RowSource {
  plan: Plan;
  /** Includes the fields that are left out of the Parquet. */
  schema: Schema;
  startedAt: Date;
  /** With none, the query has its columns but no rows. */
  spools: SpoolFile[];
}

export function typeOf(schema: Schema, path: string[]): DataType | undefined {
  let type: DataType | undefined = { kind: "struct", fields: schema.fields };
  for (const name of path) {
    if (type?.kind === "map" || type?.kind === "json") return type;
    type = type?.kind === "struct" ? type.fields.find((field) => field.name === name)?.type : undefined;
  }
  return type;
}

export function isKnown(schema: Schema, path: string[]): boolean {
  return (
    typeOf(schema, path) !== undefined || [...LINEAGE.map((l) => l[1]), "_processing_timestamp"].includes(path[0]!)
  );
}

/** A field that no record has had yet has no column, and reads as NULL. */
export function expressionSql(expression: Expression, schema: Schema): string {
  return renderExpression(expression, (path) => (isKnown(schema, path) ? path.map(quoteName).join(".") : "NULL"));
}

export function castSql(value: string, type: DataType): string {
  return `CAST(${value} AS ${sqlType(type, IN_QUERY)})`;
}

export function computedSql(column: Computed, { plan, schema }: RowSource): string {
  const type = typeOf(schema, [column.name]);
  const value = expressionSql(column.expression, schema);
  const exact = type ? castSql(value, type) : value;
  const cast = hasDeletions(plan.dataset) ? `CASE WHEN ${IS_KEYS_ONLY} THEN TRY(${exact}) ELSE ${exact} END` : exact;
  if (column.default === undefined) return cast;
  return `coalesce(${cast}, ${quoteText(type && isScalar(type) ? literalValue(column.default, type, {}) : String(column.default))})`;
}

export function longestLine(spools: SpoolFile[]): number {
  return spools.reduce((size, spool) => Math.max(size, spool.longestLine), 0);
}

/** DuckDB takes far longer to bind a list of literals. */
function listSql(items: unknown[], type: string): string {
  return `from_json(${quoteText(JSON.stringify(items))}, '["${type}"]')`;
}

function urlOfRow(spools: SpoolFile[]): string {
  const urls = new Map(spools.flatMap((spool) => [...spool.urls]));
  const positions = [...urls.keys()].sort((a, b) => a - b);
  const [first = 0] = positions;
  const span = (positions.at(-1) ?? 0) - first + 1;
  const position = quoteName(SPOOL_KEYS.file);
  // A list with gaps is quick to index but slow to bind, which tells where each of many partitions has a few files.
  if (span > urls.size * MAX_GAP) {
    const present = listSql(
      positions.map((one) => urls.get(one)),
      "VARCHAR",
    );
    return `${present}[list_position(${listSql(positions, "INTEGER")}, ${position})]`;
  }
  const withGaps = Array.from({ length: span }, (_, index) => urls.get(first + index));
  return `${listSql(withGaps, "VARCHAR")}[${position} + ${1 - first}]`;
}

/** The spooled columns under their own names, before any is computed. */
export function spooledRows({ plan, schema, startedAt, spools }: RowSource): string {
  const fields = schema.fields.filter(({ name }) => !plan.sql.computed.some((column) => column.name === name));
  const types = [
    ...fields.map(({ name, type }) => [name, sqlType(type, IN_SPOOL)] as const),
    ...LINEAGE.map(([key, , type]) => [key, type] as const),
  ];
  const longest = Math.max(longestLine(spools) + 1024, LEAST_READ_BUFFER);
  const from =
    spools.length === 0
      ? `(SELECT ${types.map(([key, type]) => `CAST(NULL AS ${type}) AS ${quoteName(key)}`).join(", ")} WHERE false)`
      : `read_json(${quotePaths(spools.flatMap(({ paths }) => paths))}, format = 'newline_delimited', records = true,
          columns = {${types.map(([key, type]) => `${quoteText(key)}: ${quoteText(type)}`).join(", ")}},
          compression = 'uncompressed', hive_partitioning = false, maximum_object_size = ${longest})`;
  const list = [
    ...fields.map(({ name, type }) => `${decodeBinary(quoteName(name), type)} AS ${quoteName(name)}`),
    ...LINEAGE.map(([key, name]) => `${key === SPOOL_KEYS.file ? urlOfRow(spools) : quoteName(key)} AS ${name}`),
    quoteName(SPOOL_KEYS.file),
    `make_timestamp(${startedAt.getTime() * 1000}) AS _processing_timestamp`,
  ];
  return `SELECT ${list.join(", ")} FROM ${from}`;
}

/** The spooled columns and the computed ones. */
export function allRows(source: RowSource, computed = source.plan.sql.computed): string {
  return computed.reduce(
    (rows, column) => `SELECT *, ${computedSql(column, source)} AS ${quoteName(column.name)} FROM (${rows})`,
    spooledRows(source),
  );
}

/** The given fields, in the types that Parquet stores. */
export function outputRows(source: RowSource, fields: Field[]): string {
  const stored = (field: Field): string => {
    const { type } = field;
    const name = quoteName(field.name);
    const isLineage = !source.schema.fields.some((other) => other.name === field.name);
    if (!isLineage && isLeftOut(source.plan, field)) return `CAST(NULL AS ${sqlType(type)})`;
    if (type.kind === "timestamp") return `make_timestamptz(epoch_us(${name}))`;
    return holds(type, "timestamp") ? `CAST(${name} AS ${sqlType(type)})` : name;
  };
  return `SELECT ${fields.map((field) => `${stored(field)} AS ${quoteName(field.name)}`).join(", ")} FROM (${allRows(source)})`;
}
