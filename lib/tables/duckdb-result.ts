// A user's SQL in DuckDB: as a view, in the names and types that are stored, and as a check.
import type { Engine } from "../duckdb/engine";
import { briefly, syntaxNodes } from "../duckdb/parse";
import { respell } from "../duckdb/respell";
import { quoteName, sqlType, storedType, underStoredNames } from "../duckdb/sql";
import { UsageError } from "../errors";
import { normalizeName } from "../schema/names";
import { type Field, isScalar } from "../schema/types";
import { type CheckQuery, rowsShown, type Violation } from "./checks";
import type { Job } from "./job";
import { underKeptNames } from "./kept-names";

export interface Rows {
  select: string;
  columns: Field[];
}

/** Throws `UsageError` for anything but one SELECT. */
export async function checkSyntax(engine: Engine, file: string, setting: string, select: string): Promise<void> {
  try {
    await syntaxNodes(engine, select);
  } catch (error) {
    throw new UsageError(`${file}: ${setting}: ${briefly(error)}. Write one SELECT statement.`);
  }
}

function checkColumns({ table, plan }: Job, columns: Field[]): void {
  const names = columns.map(({ name }) => name);
  const repeated = names.find((name, index) => names.indexOf(name) !== index);
  if (repeated) throw new Error(`Two columns would both be stored as ${repeated}. Rename one in sql.`);
  for (const [name, reason] of Object.entries(plan.needs)) {
    if (!names.includes(name))
      throw new Error(`${reason} needs the column ${name}, but there are only: ${names.join(", ")}.`);
  }
  const partitions = columns.filter(({ name }) => table.partition_by.includes(name));
  const unfit = partitions.find(({ type }) => !isScalar(type) || type.kind === "binary");
  if (unfit) throw new Error(`${unfit.name} can't name a folder. Partition by text, a number, a boolean or a date.`);
  if (partitions.length === columns.length)
    throw new Error("Every column is in partition_by. Leave one for the files.");
}

/** The result of the table's SQL, as it is to be stored. */
export async function resultRows(engine: Engine, job: Job): Promise<Rows> {
  const { plan, table, signal } = job;
  await engine.run(`CREATE VIEW "#result" AS ${respell(plan.sql)}`, signal);
  const empty = await engine.withConnection((connection) => connection.run(`FROM "#result" LIMIT 0`), signal);
  const given = empty.columnNames().map((source, index) => ({
    source,
    name: normalizeName(source),
    type: storedType(empty.columnType(index)),
  }));
  const prefix = plan.upsert?.carriedPrefix;
  const own = given.filter(({ name }) => !prefix || !name.startsWith(`${prefix}_`));
  const carried = given
    .filter((column) => !own.includes(column))
    .map((column) => ({ ...column, name: column.name.slice(prefix!.length) }))
    .filter(({ name }) => !own.some((column) => column.name === name));
  const columns = underKeptNames([...own, ...carried], plan.earlierNames);
  checkColumns(job, columns);
  const values = columns.map(({ source, name, type }) => {
    const value = `CAST(${underStoredNames(quoteName(source), type)} AS ${sqlType(type)})`;
    // A folder's name can't tell empty text from null, and checks should see what readers will.
    const isFolderText = type.kind === "string" && table.partition_by.includes(name);
    return `${isFolderText ? `nullif(${value}, '')` : value} AS ${quoteName(name)}`;
  });
  return {
    select: `SELECT ${values.join(", ")} FROM "#result"`,
    columns: columns.map(({ name, type }) => ({ name, type })),
  };
}

export async function countRows(engine: Engine, from: string, signal: AbortSignal): Promise<number> {
  return Number((await engine.rows<{ count: string }>(`SELECT count(*) AS count FROM ${from}`, signal))[0]!.count);
}

export async function violationsOf(
  engine: Engine,
  checks: CheckQuery[],
  { table, signal }: Pick<Job, "table" | "signal">,
): Promise<Violation[]> {
  const violations: Violation[] = [];
  for (const { title, sql } of checks) {
    try {
      await engine.run(`CREATE OR REPLACE VIEW "#offending" AS ${respell(sql)}`, signal);
      const count = await countRows(engine, `"#offending"`, signal);
      if (count === 0) continue;
      const shown = `SELECT to_json("#row")::VARCHAR AS row FROM (FROM "#offending" LIMIT ${rowsShown(table)}) AS "#row"`;
      const rows = await engine.rows<{ row: string }>(shown, signal);
      violations.push({ title, count, rows: rows.map(({ row }) => row).sort() });
    } catch (error) {
      if (!/Binder Error|Catalog Error/.test(briefly(error))) throw error;
      violations.push({ title, count: 0, rows: [briefly(error)] });
    }
  }
  return violations;
}
