// A name in the config that matches no field only gives nulls. It may be a rare field, so it is a warning.
import type { Observations } from "../schema/observed";
import type { Schema } from "../schema/types";
import type { Plan } from "./plan";
import { isKnown } from "./sql/rows";

export function unknownInSql({ sql }: Plan, schema: Schema): string[] {
  return [sql.where, ...[...sql.computed, ...sql.rules].map(({ expression }) => expression)]
    .flatMap((expression) => expression?.references ?? [])
    .filter(({ path }) => !isKnown(schema, path))
    .map(({ path }) => `The config's SQL reads ${path.join(".")}, which no record has had. It was taken as NULL.`);
}

/** Only of columns that the table doesn't have yet, so that an optional field isn't warned of in every run. */
export function columnsNotFound({ dataset }: Plan, stored: Schema | undefined, scans: Observations[]): string[] {
  const known = new Set([...scans.flatMap(({ found }) => found), ...(stored?.fields ?? []).map(({ name }) => name)]);
  return dataset.columns
    .filter(({ name, from, required }) => from && !required && !known.has(name))
    .map(({ name, from }) => {
      const hint = from!.length > 1 ? ` If the dots are part of one key, write from: ["${from!.join(".")}"].` : "";
      return `No record had the field ${from!.join(".")}, for the column ${name}. Check its spelling.${hint}`;
    });
}
