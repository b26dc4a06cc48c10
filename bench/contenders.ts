import { existsSync, linkSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { quotePaths, quoteText } from "../lib/duckdb/sql";
import { type EventOptions, writeEvents } from "./events";
import { CLI, measure } from "./measure";
import { type Bench, type Contender, filesBelow, type Input } from "./suite";

/** The baseline's columns: every field, the file's name, and the same partitions. */
export const BASELINE_DATASET = `
columns:
  event_timestamp: { type: timestamp }
destination: { partition_by: [year, month, day, mode], date_from: event_timestamp }
`;

export const REFERENCE: EventOptions = { files: 200, bytes: 3.5e6 };

const inputs = new Map<string, Input>();

/** Writes events, or returns those that an earlier suite wrote with the same options. */
export function eventInput(bench: Bench, options: EventOptions): Input {
  const name = Object.entries(options).flat().join("-");
  const folder = join(bench.folder, name);
  if (!existsSync(folder))
    inputs.set(name, { folder, expected: writeEvents(folder, { ...options, bytes: options.bytes * bench.scale }) });
  return inputs.get(name)!;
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
      const result = await measure(process.execPath, [
        CLI,
        "run",
        "--json",
        ...prepareLake(folder, input, yaml, source),
      ]);
      const { dead } = JSON.parse(result.stdout) as { dead: number };
      if (dead !== input.expected.dead)
        throw new Error(`${name} gave ${dead} dead letters, not ${input.expected.dead}.`);
      return { ...result, output: join(folder, "lake/curated-data-lake") };
    },
  };
}

/** One COPY in a plain DuckDB. `read` gives the table function for a list of files. */
export function duckdb(
  name: string,
  input: Input,
  read = (files: string) => `read_ndjson(${files}, filename = true)`,
): Contender {
  return {
    name,
    input,
    async run(folder) {
      const [output, script] = [join(folder, "out"), join(folder, "copy.sql")];
      const parts = ["year", "month", "day"].map((part) => `${part}(CAST(event_timestamp AS TIMESTAMP)) AS ${part}`);
      const select = `SELECT *, ${parts.join(", ")} FROM ${read(quotePaths(filesBelow(input.folder)))}`;
      writeFileSync(
        script,
        `COPY (${select}) TO ${quoteText(output)} (FORMAT parquet, PARTITION_BY (year, month, day, mode))`,
      );
      return { ...(await measure(process.execPath, [join(__dirname, "duckdb-process.js"), script])), output };
    },
  };
}

const COLUMNS = `{
  id: 'VARCHAR', event_timestamp: 'TIMESTAMP', "MODE": 'VARCHAR', user_id: 'BIGINT', score: 'DOUBLE', is_labelled: 'BOOLEAN',
  metadata: 'STRUCT(app_version VARCHAR, user_agent VARCHAR, session VARCHAR, geo STRUCT(country VARCHAR, lat DOUBLE, lon DOUBLE))',
  payload: 'STRUCT(transaction_id VARCHAR, note VARCHAR, items STRUCT(sku VARCHAR, quantity BIGINT, price DOUBLE, tags VARCHAR[])[])'
}`;

export function duckdbWithSchema(input: Input): Contender {
  return duckdb(
    "DuckDB, schema given",
    input,
    (files) => `read_ndjson(${files}, filename = true, columns = ${COLUMNS})`,
  );
}
