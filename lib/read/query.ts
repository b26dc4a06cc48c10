import { type DuckDBConnection, type DuckDBResult, type DuckDBValue, ResultReturnType } from "@duckdb/node-api";
import { rm } from "node:fs/promises";
import { totalmem } from "node:os";
import { deadLetterName } from "../config/dataset";
import { normalizeName } from "../schema/names";
import { makeScratch } from "../convert/workspace";
import { Engine } from "../duckdb/engine";
import { syntaxNodes } from "../duckdb/parse";
import { respell } from "../duckdb/respell";
import { mentions, namesOf, noRows, quoteName } from "../duckdb/sql";
import { splitStatements } from "../duckdb/statements";
import { messageOf, UsageError } from "../errors";
import type { Lake } from "../lake/lake";
import { ofDataset, ofTable, type TableOwner } from "../ledger/iceberg-tables";
import { tableRows } from "../tables/relation";
import { datasetRows, deadLetterRows } from "../destinations/rows";
import { FILE_FIELDS, fileRows, filesTableName } from "./files-table";
import { prunerFor } from "./pruning";

export interface Script {
  sql: string;
  datasets: string[];
  tables?: string[];
  /** A tag or a time. Only Iceberg tables can then be read. */
  asOf?: string;
  scratchParent: string;
  signal: AbortSignal;
}

export interface QueryRequest extends Script {
  /** Gives the result of every statement that has one, rather than only the last. */
  wantsEvery?: boolean;
  /** Called with no rows at the start of each result. It returns false when it wants no more of that one. */
  onRows: (columns: string[], rows: DuckDBValue[][]) => Promise<boolean>;
}

/** Most of the machine's memory, or of the container's: a query runs alone, and wide rows need room. */
function memoryForQueries(): number {
  return Math.floor((0.7 * Math.min(totalmem(), process.constrainedMemory() || Infinity)) / 2 ** 20);
}

/** Whether a script makes a table or a view of this name for itself. Such a name needs no escaping. */
function creates(sql: string, name: string): boolean {
  const pattern = String.raw`\bcreate\s+(or\s+replace\s+)?(table|view)\s+(if\s+not\s+exists\s+)?"?(${namesOf(name).join("|")})\b`;
  return new RegExp(pattern, "i").test(sql);
}

/** Lends `run` a user's statements, and a connection on which each dataset and table is a view over its committed files. */
export async function withScript<T>(
  lake: Lake,
  { sql: written, datasets, tables = [], asOf, scratchParent, signal }: Script,
  run: (connection: DuckDBConnection, statements: string[]) => Promise<T>,
): Promise<T> {
  const sql = respell(written);
  const scratch = makeScratch(scratchParent);
  const engine = await Engine.open({ scratch, memoryMb: memoryForQueries() });
  try {
    await engine.run("SET preserve_insertion_order = true");
    const listsTables = mentions(sql, "show") || mentions(sql, "information_schema");
    // Anything but one SELECT has no tree, and is given every partition.
    const nodes = await syntaxNodes(engine, sql).catch(() => []);
    const relations = new Map<string, () => Promise<string | undefined>>();
    const add = (owner: TableOwner, present: typeof tableRows): unknown =>
      relations.set(owner.name, async () => {
        const prune = prunerFor(engine, nodes, owner.name);
        if (asOf === undefined) return present(lake, owner.name, scratch, prune);
        return (await import("./as-of.js")).rowsAsOf(lake, owner, asOf, scratch, prune);
      });
    const takenNames = datasets.map(normalizeName);
    for (const name of datasets) {
      add(ofDataset({ name }), datasetRows);
      relations.set(deadLetterName({ name, takenNames }), async () => {
        if (asOf === undefined) return deadLetterRows(lake, name, scratch);
        throw new UsageError("Dead letters have no snapshots. Read them without --as-of.");
      });
      const files = filesTableName(name, [...datasets, ...tables]);
      if (creates(sql, files)) continue;
      relations.set(files, async () => {
        if (asOf !== undefined) throw new UsageError(`${files} has no snapshots. Read it without --as-of.`);
        return mentions(sql, files) ? fileRows(lake, name, scratch, signal) : noRows(FILE_FIELDS);
      });
    }
    for (const name of tables) add(ofTable(name), tableRows);
    const hints = [`The datasets are: ${datasets.join(", ")}.`];
    if (tables.length > 0) hints.push(`The tables are: ${tables.join(", ")}.`);
    // Only those that the SQL may name are set up, since that can mean fetching their files.
    const refusals = new Map<string, UsageError>();
    for (const [relation, select] of relations) {
      if (!listsTables && !mentions(sql, relation)) continue;
      const rows = await select().catch((error: unknown) => {
        if (!(error instanceof UsageError)) throw error;
        // The word may be only a column's name.
        for (const name of namesOf(relation)) refusals.set(name, error);
        return undefined;
      });
      if (refusals.has(relation)) continue;
      if (rows === undefined) hints.push(`${relation} is not built yet. Run: lakeledger build ${relation}`);
      else for (const name of namesOf(relation)) await engine.run(`CREATE VIEW ${quoteName(name)} AS ${rows}`, signal);
    }
    return await engine.withConnection(async (connection) => {
      try {
        const statements = splitStatements(sql);
        if (statements.length === 0)
          throw new UsageError('The SQL has no statement. Try: lakeledger query "SHOW TABLES"');
        // A script with a mistake in its syntax runs none of its statements.
        await connection.extractStatements(sql);
        return await run(connection, statements);
      } catch (error) {
        const message = messageOf(error);
        if (
          !/^(Parser|Binder|Catalog|Conversion|Invalid Input|Out of Range) Error/.test(
            message.replace(/^Failed to .*?: /, ""),
          )
        )
          throw error;
        const missing = /Table with name "?(.*?)"? does not exist/.exec(message)?.[1]?.toLowerCase();
        if (missing === undefined) throw new UsageError(message);
        throw refusals.get(missing) ?? new UsageError([message, ...hints].join("\n"));
      }
    }, signal);
  } finally {
    engine.close();
    await rm(scratch, { recursive: true, force: true });
  }
}

export function returnsRows({ returnType }: DuckDBResult): boolean {
  return returnType === ResultReturnType.QUERY_RESULT;
}

/** Runs a user's SQL, and returns how many results were passed over for the last one. */
export function queryLake(lake: Lake, request: QueryRequest): Promise<number> {
  const { wantsEvery, signal, onRows } = request;
  return withScript(lake, request, async (connection, statements) => {
    const results: DuckDBResult[] = [];
    for (const statement of statements) {
      signal.throwIfAborted();
      results.push(await connection.run(statement));
    }
    // Without a SELECT, the answer is what the last statement says of itself, such as how many rows it copied.
    const answers = results.some(returnsRows) ? results.filter(returnsRows) : results.slice(-1);
    const given = wantsEvery ? answers : answers.slice(-1);
    for (const result of given) {
      const columns = result.deduplicatedColumnNames();
      let wantsMore = await onRows(columns, []);
      for (let chunk; wantsMore && (chunk = await result.fetchChunk())?.rowCount;) {
        signal.throwIfAborted();
        wantsMore = await onRows(columns, chunk.getRows());
      }
    }
    return answers.length - given.length;
  });
}
