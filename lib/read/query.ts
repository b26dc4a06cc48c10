import type { DuckDBValue } from "@duckdb/node-api";
import { rm } from "node:fs/promises";
import { totalmem } from "node:os";
import { makeScratch } from "../convert/workspace";
import { Engine } from "../duckdb/engine";
import { syntaxNodes } from "../duckdb/parse";
import { mentions, namesOf, quoteName } from "../duckdb/sql";
import { messageOf, UsageError } from "../errors";
import type { Lake } from "../lake/lake";
import { tableRows } from "../tables/relation";
import { datasetRows, deadLetterRows } from "../destinations/rows";
import { prunerFor } from "./pruning";

export interface QueryRequest {
  sql: string;
  datasets: string[];
  tables?: string[];
  scratchParent: string;
  signal: AbortSignal;
  /** Called at least once. It returns false when it wants no more. */
  onRows: (columns: string[], rows: DuckDBValue[][]) => Promise<boolean>;
}

/** Most of the machine's memory, or of the container's: a query runs alone, and wide rows need room. */
function memoryForQueries(): number {
  return Math.floor((0.7 * Math.min(totalmem(), process.constrainedMemory() || Infinity)) / 2 ** 20);
}

/** Runs a user's SQL with each dataset and table as a view over its committed files. */
export async function queryLake(
  lake: Lake,
  { sql, datasets, tables = [], scratchParent, signal, onRows }: QueryRequest,
): Promise<void> {
  const scratch = makeScratch(scratchParent);
  const engine = await Engine.open({ scratch, memoryMb: memoryForQueries() });
  try {
    await engine.run("SET preserve_insertion_order = true");
    const listsTables = mentions(sql, "show") || mentions(sql, "information_schema");
    // Anything but one SELECT has no tree, and is given every partition.
    const nodes = await syntaxNodes(engine, sql).catch(() => []);
    const relations = new Map<string, () => Promise<string | undefined>>();
    for (const dataset of datasets) {
      relations.set(dataset, () => datasetRows(lake, dataset, scratch, prunerFor(engine, nodes, dataset)));
      relations.set(`${dataset}_dead_letters`, () => deadLetterRows(lake, dataset, scratch));
    }
    for (const table of tables)
      relations.set(table, () => tableRows(lake, table, scratch, prunerFor(engine, nodes, table)));
    const hints = [`The datasets are: ${datasets.join(", ")}.`];
    if (tables.length > 0) hints.push(`The tables are: ${tables.join(", ")}.`);
    // Only those that the SQL may name are set up, since that can mean fetching their files.
    for (const [relation, select] of relations) {
      if (!listsTables && !mentions(sql, relation)) continue;
      const rows = await select();
      if (rows === undefined) hints.push(`${relation} is not built yet. Run: lakeledger build ${relation}`);
      else for (const name of namesOf(relation)) await engine.run(`CREATE VIEW ${quoteName(name)} AS ${rows}`, signal);
    }
    await engine.withConnection(async (connection) => {
      try {
        const result = await connection.run(sql);
        const columns = result.deduplicatedColumnNames();
        let wantsMore = await onRows(columns, []);
        for (let chunk; wantsMore && (chunk = await result.fetchChunk())?.rowCount;) {
          signal.throwIfAborted();
          wantsMore = await onRows(columns, chunk.getRows());
        }
      } catch (error) {
        const message = messageOf(error);
        if (
          !/^(Parser|Binder|Catalog|Conversion|Invalid Input|Out of Range) Error/.test(
            message.replace(/^Failed to .*?: /, ""),
          )
        )
          throw error;
        throw new UsageError(message.includes("Table with name") ? [message, ...hints].join("\n") : message);
      }
    }, signal);
  } finally {
    engine.close();
    await rm(scratch, { recursive: true, force: true });
  }
}
