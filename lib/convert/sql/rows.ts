// The SQL that turns the kernel's columns into a dataset's rows.
import { type LeafNames, quoteName, quotePaths, quoteText, sqlType, underStoredNames } from "../../duckdb/sql";
import { literalValue } from "../../schema/literals";
import { isReadableInside, normalizeName } from "../../schema/names";
import { type DataType, type Field, isScalar, leavesOf, LINEAGE_FIELDS, type Schema } from "../../schema/types";
import { isLeftOut, type Plan } from "../plan";
import { type Expression, renderExpression } from "./expression";
import type { Computed } from "./config-sql";
import { hasDeletions, IS_KEYS_ONLY } from "./deletions";

// An extract has its timestamps without a zone.
const IN_QUERY: LeafNames = { timestamp: "TIMESTAMP" };

function holds(type: DataType, kind: DataType["kind"]): boolean {
  return leavesOf(type).some((leaf) => leaf.kind === kind);
}

/** Everything that the SQL for one batch depends on. */
export interface RowSource {
  plan: Plan;
  /** Includes the fields that are left out of the Parquet. */
  schema: Schema;
  startedAt: Date;
  /** The path of the rows. Without one, the query has its columns but no rows. */
  extract?: string;
}

/** SQL may spell a nested field as the records do, where its name had to differ. */
function memberOf(fields: Field[], step: string): Field | undefined {
  const isItsKey = ({ key }: Field): boolean => key !== undefined && normalizeName(key) === step;
  return fields.find(({ name }) => name === step) ?? (isReadableInside(step) ? undefined : fields.find(isItsKey));
}

/** Follows a path as far as the schema has fields. */
function follow(schema: Schema, path: string[]): { names: string[]; type: DataType | undefined } {
  let type: DataType | undefined = { kind: "struct", fields: schema.fields };
  const names = [...path];
  for (const [index, step] of path.entries()) {
    if (type?.kind === "map" || type?.kind === "json") break;
    const field: Field | undefined = type?.kind === "struct" ? memberOf(type.fields, step) : undefined;
    names[index] = field?.name ?? step;
    type = field?.type;
  }
  return { names, type };
}

export function typeOf(schema: Schema, path: string[]): DataType | undefined {
  return follow(schema, path).type;
}

export function pathSql(schema: Schema, path: string[]): string {
  return follow(schema, path).names.map(quoteName).join(".");
}

export function isKnown(schema: Schema, path: string[]): boolean {
  return typeOf(schema, path) !== undefined || LINEAGE_FIELDS.some(({ name }) => name === path[0]);
}

/** A field that no record has had yet has no column, and reads as NULL. */
export function expressionSql(expression: Expression, schema: Schema): string {
  return renderExpression(expression, (path) => (isKnown(schema, path) ? pathSql(schema, path) : "NULL"));
}

export function castSql(value: string, type: DataType): string {
  return `CAST(${value} AS ${sqlType(type, IN_QUERY)})`;
}

export function computedSql(column: Computed, { plan, schema }: RowSource): string {
  const type = typeOf(schema, [column.name]);
  const value = expressionSql(column.expression, schema);
  const exact = type ? castSql(column.type ? value : underStoredNames(value, type), type) : value;
  const cast = hasDeletions(plan.dataset) ? `CASE WHEN ${IS_KEYS_ONLY} THEN TRY(${exact}) ELSE ${exact} END` : exact;
  if (column.default === undefined) return cast;
  return `coalesce(${cast}, ${quoteText(type && isScalar(type) ? literalValue(column.default, type, {}) : String(column.default))})`;
}

/** The columns that the scanner fills. */
export function inputFields({ plan, schema }: RowSource): Field[] {
  const scanned = schema.fields.filter(({ name }) => !plan.sql.computed.some((column) => column.name === name));
  return [...scanned, ...LINEAGE_FIELDS];
}

export function scannedRows(source: RowSource): string {
  if (source.extract) return `FROM read_parquet(${quotePaths([source.extract])}, hive_partitioning = false)`;
  const columns = inputFields(source).map(({ name, type }) => `${castSql("NULL", type)} AS ${quoteName(name)}`);
  return `SELECT ${columns.join(", ")} WHERE false`;
}

/** The scanned columns and the computed ones. */
export function allRows(source: RowSource, computed = source.plan.sql.computed): string {
  return computed.reduce(
    (rows, column) => `SELECT *, ${computedSql(column, source)} AS ${quoteName(column.name)} FROM (${rows})`,
    scannedRows(source),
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
