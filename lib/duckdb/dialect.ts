// Stored configs and tables are written in the SQL of DuckDB 1.5, and must keep their results. These statements make
// DuckDB 2.0 give them. `respell.ts` has what takes a change to the text, and docs/moving.md what can't be kept.
import { TIGHT_ARROW } from "./respell";

const SETTINGS = {
  TimeZone: "'UTC'",
  Calendar: "'gregorian'",
  // `x -> x + 1`
  lambda_syntax: "'ENABLE_SINGLE_ARROW'",
  // `7 // 0` and `7 % 0` are null.
  error_on_division_by_zero: "false",
  // `~` must match the whole text.
  regex_match_operator_semantics: "'full'",
  // A bare NULL is stored as an int.
  legacy_disable_null_type: "true",
};

const NOT_POSITIVE = "x <= 0";
const BEYOND_ONE = "abs(x) > 1 AND NOT isnan(x)";

/** Where each function fails. DuckDB's own give NaN or infinity there, which would load and which TRY lets through. */
const UNDEFINED_WHERE = {
  ln: NOT_POSITIVE,
  log2: NOT_POSITIVE,
  log10: NOT_POSITIVE,
  sqrt: "x < 0",
  acos: BEYOND_ONE,
  asin: BEYOND_ONE,
  atanh: BEYOND_ONE,
  sin: "isinf(x)",
  cos: "isinf(x)",
  tan: "isinf(x)",
  cot: "isinf(x) OR x = 0",
  gamma: "x = 0",
  lgamma: "x = 0",
};

/** A macro hides the function of its name. */
function builtIn(call: string): string {
  return `system.main.${call}`;
}

/** It fails through a cast, because TRY refuses `error()`. */
function failingWhere(condition: string, name: string, parameters = "x"): string {
  const failure = `CAST('${name} is undefined for this value' AS DOUBLE)`;
  return `(${parameters}) AS CASE WHEN ${condition} THEN ${failure} ELSE ${builtIn(`${name}(${parameters})`)} END`;
}

/** It goes through doubles whatever it is given, and takes 2.345 for a tie. */
const ROUND_EVEN =
  "(x, n) AS CASE WHEN abs(x) * power(10, n + 1) % 10 = 5 THEN 2 * round(x / 2, n) ELSE round(x, n) END";

function cutToMilliseconds(type: string): string {
  return `cast_to_type(epoch_us(CAST(x AS ${type})) // 1000, ${builtIn("epoch_ms(x)")})`;
}

/** It cuts off a part of a millisecond, which DuckDB's own rounds. Given a number, it must still give a timestamp. */
const EPOCH_MS = `(x) AS CASE
  WHEN typeof(x) = 'TIMESTAMP' THEN ${cutToMilliseconds("TIMESTAMP")}
  WHEN typeof(x) = 'TIMESTAMP WITH TIME ZONE' THEN ${cutToMilliseconds("TIMESTAMPTZ")}
  ELSE ${builtIn("epoch_ms(x)")} END`;

/** It has the type of `x`, but is a TIMESTAMP for a date. The zones give a type to a bare NULL, which `+` would refuse. */
const DATE_AS_TIMESTAMP = `${builtIn(`timezone('UTC', ${builtIn("timezone('UTC', x)")})`)} + INTERVAL '0 days'`;

/** DuckDB's own takes a date as nanoseconds, which end in 2262, and gives a type that few functions take. */
const AT_TIME_ZONE = `(z, x) AS ${builtIn(`timezone(z, cast_to_type(x, ${DATE_AS_TIMESTAMP}))`)}`;

/** The overloads of each macro. No parameter has a type: given an aggregate or an alias, DuckDB picks the wrong one. */
const MACROS: Record<string, string[]> = {
  ...Object.fromEntries(Object.entries(UNDEFINED_WHERE).map(([name, where]) => [name, [failingWhere(where, name)]])),
  log: [
    failingWhere(NOT_POSITIVE, "log"),
    failingWhere("(b <= 0 OR b = 1 OR x <= 0) AND b IS NOT NULL AND x IS NOT NULL", "log", "b, x"),
  ],
  round_even: [ROUND_EVEN],
  roundbankers: [ROUND_EVEN],
  epoch_ms: [EPOCH_MS],
  timezone: [`(x) AS ${builtIn("timezone(x)")}`, AT_TIME_ZONE],
  [TIGHT_ARROW]: ["(json, path) AS json_extract(json, path)"],
};

export const DIALECT = [
  ...Object.entries(SETTINGS).map(([name, value]) => `SET GLOBAL ${name} = ${value}`),
  ...Object.entries(MACROS).map(([name, overloads]) => `CREATE MACRO "${name}"${overloads.join(", ")}`),
].join(";\n");
