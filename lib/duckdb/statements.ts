// DuckDB can run a script, but can't give its statements back as text.
import { tokensOf } from "./tokens";

/** The statements of a script, without their semicolons. One that is only comments is left out. */
export function splitStatements(sql: string): string[] {
  const statements: string[] = [];
  let start: number | undefined;
  for (const token of tokensOf(sql)) {
    if (token.text === ";") {
      if (start !== undefined) statements.push(sql.slice(start, token.start));
      start = undefined;
    } else start ??= token.start;
  }
  return start === undefined ? statements : [...statements, sql.slice(start)];
}
