// Judging costs one more reading of the columns that SQL names. Most cleaning columns can't refuse a record, and are spared it.
import type { Engine } from "../../duckdb/engine";
import { columnRules } from "../../schema/rules";
import { formatType } from "../../schema/types";
import { resultType } from "./computed-types";
import type { Computed } from "./config-sql";
import { allRows, expressionSql, type RowSource, typeOf } from "./rows";

/** Functions that give a value or null for any input that they bind to. */
const TOTAL = new Set(
  "|| concat lower upper trim ltrim rtrim replace split_part length contains starts_with ends_with md5 sha256 year month day hour minute".split(
    " ",
  ),
);
/** These overflow on integers and decimals, but not on doubles. */
const ARITHMETIC = new Set(["+", "-", "*", "/"]);

function isTotal({ expression: { functions, references } }: Computed, { schema }: RowSource): boolean {
  const readsDoubles = references.length > 0 && references.every(({ path }) => typeOf(schema, path)?.kind === "double");
  const allAre = (names: Set<string>): boolean => functions?.every((name) => names.has(name)) === true;
  return allAre(TOTAL) || (readsDoubles && allAre(ARITHMETIC));
}

/** Whether SQL could filter or refuse any record. */
export async function mayRefuse(engine: Engine, source: RowSource): Promise<boolean> {
  const { plan, schema, startedAt } = source;
  if (plan.sql.judgesDead || plan.partitionsLate) return true;
  for (const column of plan.sql.computed.filter(({ sql }) => sql)) {
    const hasRules =
      column.required ||
      column.name === plan.dataset.destination.date_from ||
      columnRules(column, startedAt).length > 0;
    const stored = typeOf(schema, [column.name]);
    if (hasRules || !stored || !isTotal(column, source)) return true;
    const given = await resultType(
      engine,
      `SELECT ${expressionSql(column.expression, schema)} FROM (${allRows(source)})`,
    );
    if (formatType(given) !== formatType(stored)) return true;
  }
  return false;
}
