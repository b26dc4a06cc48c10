import type { Column, Dataset } from "../../config/dataset";
import type { Engine } from "../../duckdb/engine";
import { briefly } from "../../duckdb/parse";
import { quoteName } from "../../duckdb/sql";
import { UsageError } from "../../errors";
import { foldKey, normalizeName } from "../../schema/names";
import { DATE_PARTS } from "../../schema/types";
import { hasDeletions, KEYS_ONLY } from "./deletions";
import { conjunctsOf, type Expression, parseExpression } from "./expression";

export interface Computed extends Column {
  expression: Expression;
}

export interface SqlPlan {
  /** Each comes after those that it reads. `year`, `month` and `day` are among them. */
  computed: Computed[];
  /** For `title: { sql: trim(title) }`, the column that takes the record's own `title`. */
  ownInputs: Column[];
  where?: Expression;
  /** The conditions that `where` joins with AND, if deletions are judged by each alone. Otherwise just `where`. */
  whereParts: Expression[];
  rules: { field: string; message: string; expression: Expression }[];
  /** The top-level names that any expression reads. */
  reads: string[];
  /** The same with all else that judging needs. */
  inputs: string[];
  /** The names on which it depends whether a record is filtered. */
  filterReads: string[];
  /** It has a `where`, or a computed column with `on_null`. */
  filters: boolean;
  /** DuckDB has a say in which records load. */
  judges: boolean;
  /** It can also add errors to a record that the scanner has refused, or filter one. */
  judgesDead: boolean;
}

function roots(expression: Expression | undefined): string[] {
  return expression?.references.map(({ path }) => path[0]!) ?? [];
}

/** The path of everything that any expression reads. */
export function referencesOf({ where, computed, rules }: SqlPlan): string[][] {
  return [where, ...[...computed, ...rules].map(({ expression }) => expression)].flatMap(
    (expression) => expression?.references.map(({ path }) => path) ?? [],
  );
}

function inReadingOrder(columns: Computed[], file: string): Computed[] {
  const ordered = new Set<Computed>();
  const place = (column: Computed, chain: string[]): void => {
    const names = [...chain, column.name];
    if (chain.includes(column.name)) {
      throw new UsageError(
        `${file}: these columns are computed from one another: ${names.join(" -> ")}. Break the cycle.`,
      );
    }
    for (const input of columns) if (roots(column.expression).includes(input.name)) place(input, names);
    ordered.add(column);
  };
  for (const column of columns) place(column, []);
  return [...ordered];
}

function dateParts(dateFrom: string | undefined): Computed[] {
  if (!dateFrom) return [];
  return DATE_PARTS.map((name) => {
    const text = `${name}(${quoteName(dateFrom)})`;
    const references = [{ path: [dateFrom], start: name.length + 1, end: text.length - 1 }];
    return { name, type: { kind: "int" }, expression: { text, references } };
  });
}

export async function planSql(dataset: Dataset, engine: () => Promise<Engine>): Promise<SqlPlan> {
  const declared = new Set(dataset.columns.map(({ name }) => name));
  /** SQL may spell a field as the records do, even one that a column has taken and renamed. */
  const columnFor = (key: string): string =>
    declared.has(normalizeName(key))
      ? normalizeName(key)
      : (dataset.columns.find(({ from }) => from?.length === 1 && foldKey(from[0]!) === foldKey(key))?.name ??
        normalizeName(key));
  const parse = async (text: string, key: string): Promise<Expression> => {
    try {
      const expression = await parseExpression(await engine(), text);
      for (const reference of expression.references) {
        reference.path = reference.path.map((name, index) => (index === 0 ? columnFor(name) : normalizeName(name)));
      }
      return expression;
    } catch (error) {
      throw new UsageError(`${dataset.file}: ${key}: the SQL can't be used: ${briefly(error)}.`);
    }
  };

  const ownInputs: Column[] = hasDeletions(dataset) ? [KEYS_ONLY] : [];
  const columns: Computed[] = [];
  for (const column of dataset.columns) {
    if (!column.sql) continue;
    const expression = await parse(column.sql, `columns.${column.name}.sql`);
    const own = expression.references.filter(({ path }) => path[0] === column.name);
    for (const { path } of own) path[0] = `${column.name}#`;
    if (own.length > 0) ownInputs.push({ name: `${column.name}#`, from: [column.name] });
    columns.push({ ...column, expression });
  }
  const where = dataset.where === undefined ? undefined : await parse(dataset.where, "where");
  const parts = where && hasDeletions(dataset) ? await conjunctsOf(await engine(), where.text) : undefined;
  const whereParts = parts ? await Promise.all(parts.map((part) => parse(part, "where"))) : where ? [where] : [];
  const rules: SqlPlan["rules"] = [];
  for (const [index, { field, check, message }] of dataset.rules.entries()) {
    const expression = await parse(check, `rules.${index}.check`);
    rules.push({ field, message: message ?? `breaks the rule ${check}`, expression });
  }

  const computed = inReadingOrder([...columns, ...dateParts(dataset.destination.date_from)], dataset.file);
  const filterReads = new Set([...roots(where), ...columns.filter((c) => c.on_null).map(({ name }) => name)]);
  for (const { name, expression } of computed.toReversed()) {
    if (filterReads.has(name)) for (const input of roots(expression)) filterReads.add(input);
  }
  const filters = filterReads.size > 0 || where !== undefined;
  const judgesDead = filters || rules.length > 0 || dataset.columns.some((c) => c.unique || c.exists);
  const reads = [where, ...[...computed, ...rules].map(({ expression }) => expression)].flatMap(roots);
  const inputs = [
    ...reads,
    ...rules.map(({ field }) => normalizeName(field.split(".")[0]!)),
    ...dataset.columns.filter(({ unique, exists }) => unique || exists).map(({ name }) => name),
    ...(hasDeletions(dataset) ? [KEYS_ONLY.name, "_deleted"] : []),
    ...(dataset.columns.some(({ exists }) => exists) ? ["_source_file"] : []),
    ...["_source_file_id", "_source_record"],
  ];
  return {
    computed,
    ownInputs,
    where,
    whereParts,
    rules,
    reads,
    inputs,
    filterReads: [...filterReads],
    filters,
    judges: judgesDead || columns.length > 0,
    judgesDead,
  };
}
