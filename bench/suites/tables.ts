import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { formatTable } from "../../lib/cli/terminal";
import { Engine } from "../../lib/duckdb/engine";
import { quoteText } from "../../lib/duckdb/sql";
import { CLI, measure, type Measurement, median } from "../measure";
import { type Bench, MEMORY_LIMIT_GB } from "../suite";

const PARTITIONS = 100;
const TOUCHED = 5;
const JOIN_MEMORY_MB = 512;

interface TableLake {
  lakeledger(...args: string[]): Promise<Measurement>;
  /** Loads the rows of a SELECT into a dataset. */
  load(dataset: string, name: string, select: string): Promise<void>;
  expect(select: string, expected: number): Promise<void>;
  remove(): void;
}

/** A lake with one table, `t`, that `run` leaves alone. */
function tableLake(bench: Bench, datasets: string[], yaml: string): TableLake {
  const folder = mkdtempSync(join(bench.folder, "tables-"));
  const pathOf = (name: string): string => {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    return join(folder, name);
  };
  for (const name of datasets) writeFileSync(pathOf(`config/datasets/${name}.yaml`), `source: { path: ${name}/ }`);
  writeFileSync(pathOf("config/tables/t.yaml"), `inputs: [${datasets.join(", ")}]\nschedule: "off"\n${yaml}`);
  const flags = ["--json", "--config", join(folder, "config"), "--lake", join(folder, "lake")];
  const lakeledger = (...args: string[]): Promise<Measurement> => {
    execFileSync("sync");
    return measure(process.execPath, [CLI, ...args, ...flags]);
  };
  return {
    lakeledger,
    async load(dataset, name, select) {
      const engine = await Engine.open({ scratch: folder });
      const target = quoteText(pathOf(`lake/${dataset}/${name}`));
      await engine
        .run(`COPY (${select}) TO ${target} (FORMAT json, FILE_SIZE_BYTES '64MB')`)
        .finally(() => engine.close());
      await lakeledger("run", dataset);
    },
    async expect(select, expected) {
      const [row] = JSON.parse((await lakeledger("query", select)).stdout) as object[];
      const found = Number(Object.values(row!)[0]);
      if (found !== expected) throw new Error(`${select} gave ${found}, not ${expected}.`);
    },
    remove: () => rmSync(folder, { recursive: true }),
  };
}

function print(title: string, samples: Record<string, Measurement[]>): void {
  const rows = Object.entries(samples).map(([name, list]) => {
    const seconds = list.map((one) => one.seconds);
    const range = `${Math.min(...seconds).toFixed(2)} to ${Math.max(...seconds).toFixed(2)}`;
    return [name, median(seconds).toFixed(2), range, peakGb(list).toFixed(2)];
  });
  console.log(`\n${formatTable([title, "median seconds", "range", "peak GB"], rows).join("\n")}`);
}

function peakGb(samples: Measurement[]): number {
  return Math.max(...samples.map(({ peakBytes }) => peakBytes)) / 1e9;
}

/** Whole `build` commands. The rebuild is of the same table, from the same input. */
export async function upsert(bench: Bench): Promise<void> {
  const [rows, changes] = [10e6, 10e3].map((count) => Math.ceil((count * bench.scale) / PARTITIONS) * PARTITIONS) as [
    number,
    number,
  ];
  const lake = tableLake(bench, ["changes"], "mode: upsert\nkey: [id]\norder_by: version\npartition_by: [region]");
  const select = (ids: string, version: number): string => `
    SELECT id, ${version} AS version, id % ${PARTITIONS} AS region, 'customer-' || id AS name,
           md5(id::VARCHAR || ${version}) AS token, id % 9973 / 100 AS balance FROM (${ids})`;
  await lake.load("changes", "all", select(`SELECT range AS id FROM range(${rows})`, 0));
  await lake.lakeledger("build");
  const stride = Math.floor(rows / PARTITIONS / (changes / TOUCHED)) * PARTITIONS;
  const changed = `SELECT range // ${TOUCHED} * ${stride} + range % ${TOUCHED} AS id FROM range(${changes})`;
  const samples = { upsert: [] as Measurement[], rebuild: [] as Measurement[] };
  for (let version = 1; version <= Math.min(bench.runs, 3); version++) {
    await lake.load("changes", `version-${version}`, select(changed, version));
    for (const [list, flag] of [
      [samples.upsert, "--changed"],
      [samples.rebuild, "--full"],
    ] as const) {
      list.push(await lake.lakeledger("build", flag));
      await lake.expect("SELECT count(*) + sum(version) FROM t", rows + changes * version);
    }
  }
  lake.remove();
  print(`${changes} changes to ${rows} rows`, samples);
  const [partial, whole] = [samples.upsert, samples.rebuild].map((list) => median(list.map(({ seconds }) => seconds)));
  bench.atMost("upsert / rebuild", partial! / whole!, 0.25);
  bench.atMost("peak GB, upsert and rebuild", peakGb([...samples.upsert, ...samples.rebuild]), MEMORY_LIMIT_GB);
}

/** Each side of the join is three times the memory limit, as text that doesn't compress in memory. */
export async function spill(bench: Bench): Promise<void> {
  const payloadBytes = 128;
  const rows = Math.ceil((3 * JOIN_MEMORY_MB * 2 ** 20 * bench.scale) / payloadBytes);
  const sql = "SELECT id, a.payload AS a, b.payload AS b FROM a JOIN b USING (id)";
  const lake = tableLake(bench, ["a", "b"], `sql: ${sql}\nmemory_mb: ${JOIN_MEMORY_MB}`);
  for (const side of ["a", "b"]) {
    const payload = `sha256('${side}' || range) || sha256(range || '${side}')`;
    await lake.load(side, "all", `SELECT range AS id, ${payload} AS payload FROM range(${rows})`);
  }
  const built = await lake.lakeledger("build");
  await lake.expect("SELECT count(*) FROM t WHERE starts_with(b, sha256('b' || id))", rows);
  lake.remove();
  print(`A join of twice ${rows} rows in ${JOIN_MEMORY_MB} MiB`, { build: [built] });
  bench.atMost("peak memory / the join's inputs", built.peakBytes / (2 * rows * payloadBytes), 0.5);
}
