import type { Engine } from "../../duckdb/engine";
import { briefly } from "../../duckdb/parse";
import { storedType } from "../../duckdb/sql";
import { UsageError } from "../../errors";
import type { DataType, Schema } from "../../schema/types";
import { allRows, expressionSql, isKnown, type RowSource, typeOf } from "./rows";

/** Runs a statement over the config's SQL, so that a failure to bind names the key at fault. */
async function bindSql<T>(file: string, key: string, run: () => Promise<T>): Promise<T> {
  try {
    return await run();
  } catch (error) {
    throw new UsageError(`${file}: ${key}: the SQL can't be used: ${briefly(error)}`);
  }
}

/**
 * Adds each computed column that has no type yet, with the type of its expression, and checks that the config's SQL
 * binds against the schema. Throws `UsageError` where it doesn't.
 */
export async function typeComputed(engine: Engine, base: RowSource): Promise<Schema> {
  const { sql, dataset } = base.plan;
  let { schema } = base;
  const describe = (key: string, value: string, before: number): Promise<DataType> => {
    const rows = allRows({ ...base, schema }, sql.computed.slice(0, before));
    // TRY refuses random() and the like, which would make two attempts at one file differ.
    return bindSql(dataset.file, key, () => resultType(engine, `SELECT TRY(${value}) FROM (${rows})`));
  };
  for (const [index, { name, expression }] of sql.computed.entries()) {
    const type = await describe(`columns.${name}.sql`, expressionSql(expression, schema), index);
    // A type worked out from nothing but missing fields would be a guess, and could never change.
    const { references } = expression;
    const isGuess = references.length > 0 && !references.some(({ path }) => isKnown(schema, path));
    const isVague = type.kind === "int" && references.some(({ path }) => !isKnown(schema, path));
    if (!typeOf(schema, [name]) && !isGuess && !isVague)
      schema = { ...schema, fields: [...schema.fields, { name, type }] };
  }
  const conditions = [
    ["where", sql.where] as const,
    ...sql.rules.map((rule, i) => [`rules.${i}.check`, rule.expression] as const),
  ];
  for (const [key, expression] of conditions) {
    if (!expression) continue;
    const type = await describe(key, expressionSql(expression, schema), sql.computed.length);
    const hasAllFields = expression.references.every(({ path }) => isKnown(schema, path));
    if (type.kind !== "boolean" && hasAllFields) {
      throw new UsageError(`${dataset.file}: ${key}: the SQL must give true or false, as n > 0 does.`);
    }
  }
  return schema;
}

export function resultType(engine: Engine, select: string): Promise<DataType> {
  return engine.withConnection(async (connection) => storedType((await connection.run(select)).columnType(0)));
}
