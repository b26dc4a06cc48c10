import type { DuckDBValue } from "@duckdb/node-api";
import { rm } from "node:fs/promises";
import { makeScratch } from "../convert/workspace";
import { Engine } from "../duckdb/engine";
import { quoteName } from "../duckdb/sql";
import { messageOf, UsageError } from "../errors";
import { normalizeName } from "../schema/names";
import type { Lake } from "./lake";
import { datasetRows, deadLetterRows } from "./views";

export interface QueryRequest {
  sql: string;
  datasets: string[];
  scratchParent: string;
  signal: AbortSignal;
  /** Called at least once. It returns false when it wants no more. */
  onRows: (columns: string[], rows: DuckDBValue[][]) => Promise<boolean>;
}

/** Runs a user's SQL with each dataset as a view over its committed files. */
export async function queryLake(
  lake: Lake,
  { sql, datasets, scratchParent, signal, onRows }: QueryRequest,
): Promise<void> {
  const scratch = makeScratch(scratchParent);
  const engine = await Engine.open({ scratch });
  try {
    await engine.run("SET preserve_insertion_order = true");
    const words = new Set(
      sql
        .toLowerCase()
        .match(/[\w-]+/g)
        ?.flatMap((word) => [word, ...word.split("-")]),
    );
    const listsTables = words.has("show") || words.has("information_schema");
    const relations = new Map<string, () => Promise<string>>();
    for (const dataset of datasets) {
      relations.set(dataset, () => datasetRows(lake, dataset, scratch));
      relations.set(`${dataset}_dead_letters`, () => deadLetterRows(lake, dataset, scratch));
    }
    // Only those that the SQL may name are set up, since that can mean fetching their files.
    for (const [relation, select] of relations) {
      const names = [...new Set([relation, normalizeName(relation)])].filter((name) => listsTables || words.has(name));
      const rows = names.length > 0 ? await select() : "";
      for (const name of names) await engine.run(`CREATE VIEW ${quoteName(name)} AS ${rows}`, signal);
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
        throw new UsageError(
          message.includes("Table with name") ? `${message}\nThe datasets are: ${datasets.join(", ")}.` : message,
        );
      }
    }, signal);
  } finally {
    engine.close();
    await rm(scratch, { recursive: true, force: true });
  }
}
