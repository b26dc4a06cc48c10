import { STRING } from "./kinds";
import { Misfit } from "./misfit";
import { scalarConverter } from "./scalars";
import type { ScalarType } from "./types";

export type Literal = string | number | boolean;

/** A value from the config in its type's one spelling. A date may be in ISO 8601 or the column's pattern. */
export function literalValue(
  value: Literal,
  type: ScalarType,
  column: { pattern?: string[]; timezone?: string },
): string {
  const read = (patterns?: string[]): string | Misfit =>
    scalarConverter(type, { declared: true, patterns, timezone: column.timezone, warn: () => {} })(
      String(value),
      STRING,
    );
  const standard = read();
  const result = standard instanceof Misfit && column.pattern ? read(column.pattern) : standard;
  if (result instanceof Misfit) throw new Error(`${JSON.stringify(value)} ${result.message}.`);
  return result;
}
