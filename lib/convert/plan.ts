import type { Column, Dataset } from "../config/dataset";
import type { Engine } from "../duckdb/engine";
import { UsageError } from "../errors";
import { foldKey, normalizeName } from "../schema/names";
import { readableType } from "../schema/readable";
import { DATE_PARTS, type Field, formatType, LINEAGE_FIELDS, type Schema } from "../schema/types";
import { dropsInside, textColumn } from "./nested-drops";
import { planSql, type SqlPlan } from "./sql/config-sql";

/** A dataset with its SQL parsed. It is plain data, so it can be sent to a thread. */
export interface Plan {
  dataset: Dataset;
  /** The columns that the scanner fills. */
  scanned: Column[];
  sql: SqlPlan;
  /** A partition value comes from SQL, so the scanner can't sort records into partitions. */
  partitionsLate: boolean;
  /** The partition columns that no row group needs to hold. */
  onlyInFolders: string[];
  reservedNames: string[];
}

/** Throws `UsageError` for SQL that can't be used. */
export async function planDataset(dataset: Dataset, engine: () => Promise<Engine>): Promise<Plan> {
  const sql = await planSql(dataset, engine);
  const { partition_by: partitionBy, date_from: dateFrom } = dataset.destination;
  const isComputed = (name: string | undefined): boolean => dataset.columns.some((c) => c.name === name && c.sql);
  const scanned = [...dataset.columns.filter((column) => !column.sql), ...sql.ownInputs];
  const partitionsLate = partitionBy.some((name) =>
    isComputed(dateFrom && DATE_PARTS.includes(name) ? dateFrom : name),
  );
  const plan = {
    dataset,
    scanned,
    sql,
    partitionsLate,
    onlyInFolders: partitionsLate ? [] : partitionBy.filter((name) => !sql.inputs.includes(name)),
    reservedNames: [...scanned, ...sql.computed, ...LINEAGE_FIELDS].map(({ name }) => name),
  };
  const [leak] = dataset.redact ? keptForSql(plan) : [];
  if (leak !== undefined) throw new UsageError(`${dataset.file}: ${leak}`);
  return plan;
}

/** A message for each field that `drop` names, and that is stored all the same. */
export function keptForSql(plan: Plan): string[] {
  const { drop, other_fields: otherFields } = plan.dataset;
  const isTaken = (key: string): boolean =>
    plan.scanned.some(({ from }) => from?.length === 1 && foldKey(from[0]!) === foldKey(key));
  const texts = otherFields === "strings" ? drop.flatMap(([key]) => (isTaken(key!) ? [] : textColumn(key!))) : [];
  // What a column such as `user: { sql: trim(user) }` stores is up to its SQL.
  const stored = [...plan.scanned, ...texts].filter(({ name }) => name.endsWith("#") || !isLeftOut(plan, { name }));
  return stored.flatMap((column) =>
    dropsInside(plan, column)
      .filter(({ isReadBySql }) => isReadBySql)
      .map(
        ({ path }) =>
          `drop can't leave ${path.join(".")} out of the column ${column.name.replace(/#$/, "")}, because SQL reads it there. ` +
          "Give that field a column of its own with from, have the SQL read that column, and drop it too.",
      ),
  );
}

/** By name, the columns that the config fills: its own, and the parts of the date. */
export function filledColumns({ dataset, sql }: Plan): Map<string, Column> {
  return new Map([...dataset.columns, ...sql.computed].map((column) => [column.name, column]));
}

/** Whether a top-level field is read only for the sake of SQL, and is kept out of the Parquet. */
export function isLeftOut({ dataset, sql }: Plan, field: Pick<Field, "name" | "key">): boolean {
  if (sql.ownInputs.some(({ name }) => name === field.name)) return true;
  if (field.key !== undefined && (dataset.other_fields === "drop" || dataset.other_fields === "reject")) return true;
  const isNamed = (key: string): boolean =>
    field.key === undefined ? normalizeName(key) === field.name : foldKey(key) === foldKey(field.key);
  return dataset.drop.some((path) => path.length === 1 && isNamed(path[0]!));
}

/** The stored schema as today's config sees it. Throws `UsageError` if the config changes what files already hold. */
export function applyConfig(plan: Plan, stored: Schema | undefined): Schema {
  const { dataset } = plan;
  const partitionBy = dataset.destination.partition_by;
  const refuse = (change: string): never => {
    throw new UsageError(
      `${dataset.file} changes ${change}, and readers can't mix the two. ` +
        `Put it back, or rewrite the table with: lakeledger replay ${dataset.name}`,
    );
  };
  if (stored && stored.partitionBy.join("/") !== partitionBy.join("/")) {
    refuse(`the partitioning from [${stored.partitionBy.join(", ")}] to [${partitionBy.join(", ")}]`);
  }
  const inFileOrder = [...dataset.columns, ...plan.sql.computed, ...plan.sql.ownInputs];
  const declared = new Map(inFileOrder.map(({ name, type }) => [name, type]));
  const fields = (stored?.fields ?? []).map((field): Field => {
    // A column that is no longer declared goes on taking the key of its name.
    if (!declared.has(field.name)) return { name: field.name, key: field.key ?? field.name, type: field.type };
    const type = declared.get(field.name) ?? field.type;
    const [before, after] = [formatType(field.type), formatType(type)];
    declared.delete(field.name);
    if (before === after) return { name: field.name, type };
    // Names that an older version stored stay until a replay.
    if (formatType(readableType(field.type)) === after) return { name: field.name, type: field.type };
    return refuse(`the type of ${field.name} from ${before} to ${after}`);
  });
  for (const [name, type] of declared) if (type) fields.push({ name, type });
  return { fields, partitionBy, apart: stored?.apart ?? [], ...(stored?.met && { met: stored.met }) };
}

/** The columns that DuckDB reads from the scan's rows. */
export function columnsForSql({ sql, partitionsLate, dataset }: Plan): string[] {
  return partitionsLate ? [...sql.inputs, ...dataset.destination.partition_by] : sql.inputs;
}
