// A DynamoDB deletion has to reach the tables, or its item stays in them for good. So no rule refuses one, and one
// that carries only its keys is filtered only by conditions that those can answer. The other conditions still hold:
// where one table has several kinds of item, a deletion of another kind must not pass.
import type { Column, Dataset } from "../../config/dataset";
import { CHANGE_KEYS } from "../../config/dynamodb-keys";
import { quoteName } from "../../duckdb/sql";
import { LINEAGE_FIELDS, type Schema } from "../../schema/types";
import type { Plan } from "../plan";

/** SQL can read it, but it is not stored. */
export const KEYS_ONLY: Column = { name: "#keys_only", from: [CHANGE_KEYS.keysOnly], type: { kind: "boolean" } };
export const IS_KEYS_ONLY = `${quoteName(KEYS_ONLY.name)} IS TRUE`;

export function hasDeletions({ source }: Dataset): boolean {
  return source.format === "dynamodb-export";
}

function lacks(plan: Plan, schema: Schema, name: string): string[] {
  const computed = plan.sql.computed.find((column) => column.name === name);
  if (computed) return computed.expression.references.flatMap(({ path }) => lacks(plan, schema, path[0]!));
  if (LINEAGE_FIELDS.some((field) => field.name === name)) return [];
  // A default hides that the value was absent, and no key has need of one.
  const hasDefault = plan.scanned.some((column) => column.name === name && column.from && column.default !== undefined);
  return [hasDefault || !schema.fields.some((field) => field.name === name) ? "true" : `${quoteName(name)} IS NULL`];
}

/** The condition `filters`, made false for a deletion that has only its keys and lacks a column that it reads. */
export function sparingDeletions(plan: Plan, schema: Schema, filters: string, reads: string[]): string {
  const lacking = hasDeletions(plan.dataset) ? reads.flatMap((name) => lacks(plan, schema, name)) : [];
  return lacking.length === 0 ? filters : `(${filters} AND NOT (${IS_KEYS_ONLY} AND (${lacking.join(" OR ")})))`;
}
