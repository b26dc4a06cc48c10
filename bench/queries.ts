// How quickly DuckDB reads what two contenders wrote.
import { mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import { formatTable } from "../lib/cli/terminal";
import { Engine } from "../lib/duckdb/engine";
import { quotePaths } from "../lib/duckdb/sql";
import { median } from "./measure";
import { type Bench, type Contender, filesBelow } from "./suite";

const QUERIES = {
  "selective query":
    "SELECT count(*), sum(user_id) FROM events WHERE day = 8 AND metadata.geo.country = 'DE' AND score < 10",
  "full query": "SELECT count(*), max(hash(id, user_id, score, is_labelled, metadata, payload)) FROM events",
};
/** A query is far quicker than a load, and needs more runs for a steady median. */
const RUNS_FOR_ONE = 5;

/** For each query, its time over the second contender's output as a multiple of that over the first's. */
export async function compareQueries(bench: Bench, ...pair: [Contender, Contender]): Promise<[string, number][]> {
  const folder = mkdtempSync(join(bench.folder, "queries-"));
  const tables: string[] = [];
  for (const contender of pair) {
    const { output } = await contender.run(mkdtempSync(join(folder, "run-")));
    const files = filesBelow(output).filter((path) => path.endsWith(".parquet"));
    tables.push(`read_parquet(${quotePaths(files)}, hive_partitioning = true)`);
  }
  const engine = await Engine.open({ scratch: folder });
  const rows: [string, number, number][] = [];
  try {
    for (const [name, query] of Object.entries(QUERIES)) {
      const times: [number[], number[]] = [[], []];
      const answers = new Set<string>();
      for (let turn = 0; turn < bench.runs * RUNS_FOR_ONE * 2; turn++) {
        const startedAt = performance.now();
        answers.add(JSON.stringify(await engine.rows(query.replace("events", tables[turn % 2]!))));
        times[turn % 2]!.push(performance.now() - startedAt);
      }
      if (answers.size > 1) throw new Error(`The ${name} has different answers: ${[...answers].join(" and ")}`);
      rows.push([name, median(times[0]), median(times[1])]);
    }
  } finally {
    engine.close();
    rmSync(folder, { recursive: true });
  }
  const shown = rows.map(([name, ...times]) => [name, ...times.map((time) => time.toFixed(1))]);
  console.log(`\n${formatTable(["Median ms over the output of", pair[0].name, pair[1].name], shown).join("\n")}`);
  return rows.map(([name, theirs, ours]) => [name, ours / theirs]);
}
