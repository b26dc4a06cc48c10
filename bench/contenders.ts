import { linkSync, mkdirSync, writeFileSync } from "node:fs";
import { basename, dirname, join, relative } from "node:path";
import { quotePaths, quoteText } from "../lib/duckdb/sql";
import { DATE_PARTS } from "../lib/schema/types";
import { effortIn } from "./effort";
import { type EventOptions, writeEvents } from "./events";
import { inputNamed } from "./inputs";
import { CLI, measure } from "./measure";
import { GIVEN } from "./records/kind";
import { type Bench, type Contender, filesBelow, type Input } from "./suite";

/** The baseline's columns: every field, the file's name, and the same partitions. */
export const BASELINE_DATASET = `
columns:
  event_timestamp: { type: timestamp }
destination: { partition_by: [year, month, day, mode], date_from: event_timestamp }
`;

export const REFERENCE: EventOptions = { files: 200, bytes: 3.5e6 };

export function eventInput(bench: Bench, options: EventOptions): Input {
  const name = Object.entries(options).flat().join("-");
  return inputNamed(bench, name, (folder) => writeEvents(folder, { ...options, bytes: options.bytes * bench.scale }));
}

/** Fills a new lake's source with links, since a run moves its files. Returns the flags that name the lake. */
export function prepareLake(folder: string, input: Input, yaml: string, source = ""): string[] {
  for (const path of filesBelow(input.folder)) {
    const link = join(folder, "lake/raw", relative(input.folder, path));
    mkdirSync(dirname(link), { recursive: true });
    linkSync(path, link);
  }
  mkdirSync(join(folder, "config/datasets"), { recursive: true });
  writeFileSync(join(folder, "config/datasets/events.yaml"), `source: { path: raw/, ${source} }\n${yaml}`);
  return ["--config", join(folder, "config"), "--lake", join(folder, "lake")];
}

/** A whole `run` on a new lake: creating and stopping Postgres, the commit, and archiving. */
export function lakeledger(name: string, input: Input, yaml = BASELINE_DATASET, source = ""): Contender {
  return {
    name,
    input,
    async run(folder) {
      const args = [CLI, "run", "--json", ...prepareLake(folder, input, yaml, source)];
      const result = await measure(process.execPath, args, { LAKELEDGER_PROFILE: "1" });
      const { dead } = JSON.parse(result.stdout) as { dead: number };
      if (dead !== input.expected.dead)
        throw new Error(`${name} gave ${dead} dead letters, not ${input.expected.dead}.`);
      return { ...result, output: join(folder, "lake/curated-data-lake"), effort: effortIn(result.stderr) };
    },
  };
}

/** One COPY in a plain DuckDB. `select` gives the query for a list of files. */
export function duckdbCopy(
  name: string,
  input: Input,
  select: (files: string) => string,
  partitionBy: string[],
): Contender {
  return {
    name,
    input,
    async run(folder) {
      const [output, script] = [join(folder, "out"), join(folder, "copy.sql")];
      const files = filesBelow(input.folder).filter((path) => !basename(path).startsWith("manifest-"));
      const layout = partitionBy.length > 0 ? `PARTITION_BY (${partitionBy.join(", ")})` : "PER_THREAD_OUTPUT true";
      writeFileSync(script, `COPY (${select(quotePaths(files))}) TO ${quoteText(output)} (FORMAT parquet, ${layout})`);
      return { ...(await measure(process.execPath, [join(__dirname, "duckdb-process.js"), script])), output };
    },
  };
}

/** The rows of a query, with the year, month and day of a timestamp. */
export function withDateParts(select: string, timestamp: string): string {
  return `SELECT *, ${DATE_PARTS.map((part) => `${part}(${timestamp}) AS ${part}`).join(", ")} FROM (${select})`;
}

/** DuckDB on events. `read` gives the table function for a list of files. */
export function duckdb(
  name: string,
  input: Input,
  read = (files: string) => `read_ndjson(${files}, filename = true)`,
): Contender {
  const select = (files: string): string => withDateParts(`FROM ${read(files)}`, "CAST(event_timestamp AS TIMESTAMP)");
  return duckdbCopy(name, input, select, [...DATE_PARTS, "mode"]);
}

const COLUMNS = `{
  id: 'VARCHAR', event_timestamp: 'TIMESTAMP', "MODE": 'VARCHAR', user_id: 'BIGINT', score: 'DOUBLE', is_labelled: 'BOOLEAN',
  metadata: 'STRUCT(app_version VARCHAR, user_agent VARCHAR, session VARCHAR, geo STRUCT(country VARCHAR, lat DOUBLE, lon DOUBLE))',
  payload: 'STRUCT(transaction_id VARCHAR, note VARCHAR, items STRUCT(sku VARCHAR, quantity BIGINT, price DOUBLE, tags VARCHAR[])[])'
}`;

export function duckdbWithSchema(input: Input): Contender {
  return duckdb("DuckDB, schema given", input, (files) => `read_ndjson(${files}, ${GIVEN}, columns = ${COLUMNS})`);
}
