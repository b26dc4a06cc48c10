import { type Json, toJson } from "../../duckdb/values";
import { scratchParent } from "../../lake/open-lake";
import { queryLake, type QueryRequest } from "../../read/query";
import { type Context, loadDatasets, withLake } from "../context";
import { type Define, examples } from "../define";
import { loadTables } from "../tables";
import { formatCount, formatTable, printLines, warnLines, write } from "../terminal";

/** A table has to be held in memory to be lined up. */
const MAX_TABLE_ROWS = 10_000;

type Printer = Pick<QueryRequest, "onRows"> & { finish(): Promise<void> };

function jsonPrinter(): Printer {
  let count = 0;
  return {
    onRows(columns, rows) {
      const objects = rows.map((row) => Object.fromEntries(columns.map((name, index) => [name, toJson(row[index]!)])));
      return write(objects.map((object) => `${count++ === 0 ? "[" : ","}\n  ${JSON.stringify(object)}`).join(""));
    },
    finish: async () => void (await write(count === 0 ? "[]\n" : "\n]\n")),
  };
}

function tablePrinter(): Printer {
  const cell = (value: Json): string =>
    value === null ? "NULL" : typeof value === "string" ? value : JSON.stringify(value);
  let header: string[] = [];
  const cells: string[][] = [];
  return {
    onRows(columns, rows) {
      header = columns;
      cells.push(...rows.map((row) => row.map((value) => cell(toJson(value)))));
      return Promise.resolve(cells.length <= MAX_TABLE_ROWS);
    },
    async finish() {
      await printLines(formatTable(header, cells.slice(0, MAX_TABLE_ROWS)));
      if (cells.length > MAX_TABLE_ROWS)
        warnLines([`These are the first ${formatCount(MAX_TABLE_ROWS)} rows. --json prints all.`]);
    },
  };
}

async function run({ args, options, signal }: Context<{ asOf?: string }>): Promise<number> {
  const config = await loadTables(options, loadDatasets(options));
  const names = { datasets: config.datasets.map(({ name }) => name), tables: config.tables.map(({ name }) => name) };
  const printer = options.json ? jsonPrinter() : tablePrinter();
  const request = { sql: args[0]!, ...names, scratchParent: scratchParent(options), signal, onRows: printer.onRows };
  await withLake(options, (lake) => queryLake(lake, { ...request, asOf: options.asOf }));
  await printer.finish();
  return 0;
}

export function define(command: Define): void {
  command("query <sql>", "run DuckDB SQL over datasets and tables", run)
    .option("--as-of <tag|time>", "read Iceberg tables as they were")
    .addHelpText(
      "after",
      examples(
        'query "SELECT mode, count(*) FROM events GROUP BY ALL"',
        'query "DESCRIBE events"',
        'query "FROM events" --as-of train-2025-01',
      ),
    );
}
