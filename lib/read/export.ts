// `query --out`: DuckDB writes the rows as they come, beside the file, and a rename shows them all at once.
import { randomUUID } from "node:crypto";
import { open, rename, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { DuckDBConnection } from "@duckdb/node-api";
import { quoteText } from "../duckdb/sql";
import { UsageError } from "../errors";
import type { Lake } from "../lake/lake";
import { copySql, type FileFormat } from "./export-sql";
import { returnsRows, type Script, withScript } from "./query";

export interface OutFile {
  /** Absolute, and without links. */
  path: string;
  format: FileFormat;
}

/** DuckDB gives a syntax tree only for what is a single SELECT to it. */
async function isSeveralStatements(connection: DuckDBConnection, select: string): Promise<boolean> {
  const reader = await connection.runAndReadAll(`SELECT json_serialize_sql(${quoteText(select)}) ->> 'error'`);
  return reader.value(0, 0) === "true";
}

/** Writes the last statement's rows. `passedOver` counts the earlier statements that gave rows too. */
export async function exportQuery(
  lake: Lake,
  script: Script,
  { path, format }: OutFile,
): Promise<{ rows: number; passedOver: number }> {
  const partial = join(dirname(path), `.lakeledger-${randomUUID()}.partial`);
  try {
    const written = await withScript(lake, script, async (connection, statements) => {
      // The line break ends any comment.
      let from = `(${statements.at(-1) ?? ""}\n)`;
      await connection.extractStatements(`FROM ${from}`).catch(() => {
        throw new UsageError("--out writes the rows of the last statement, so that must be a SELECT.");
      });
      // To keep rows in order, several threads hold back most of the result in memory. The script may still ask for them.
      await connection.run("SET threads = 1");
      let passedOver = 0;
      for (const statement of statements.slice(0, -1)) {
        script.signal.throwIfAborted();
        if (returnsRows(await connection.run(statement))) passedOver++;
      }
      // DuckDB makes several statements of a PIVOT, and a COPY among those doesn't tell how many rows it wrote.
      if (await isSeveralStatements(connection, `FROM ${from}`)) {
        await connection.run(`CREATE TEMP TABLE "#pivoted" AS FROM ${from}`);
        from = '"#pivoted"';
      }
      const shape = await connection.run(`FROM ${from} LIMIT 0`);
      const columns = shape.columnNames().map((name, at) => ({ name, type: shape.columnType(at), value: `"#${at}"` }));
      const named = `${from} AS result (${columns.map(({ value }) => value).join(", ")})`;
      script.signal.throwIfAborted();
      const copied = await connection.runAndReadAll(copySql(format, columns, named, partial));
      return { rows: Number(copied.value(0, 0)), passedOver };
    });
    const file = await open(partial, "r+");
    await file.sync().finally(() => file.close());
    await rename(partial, path);
    return written;
  } finally {
    await rm(partial, { force: true });
  }
}
