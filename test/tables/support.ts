import { join } from "node:path";
import { readTables } from "../../lib/config/table";
import { type BuildOptions, buildTables } from "../../lib/tables/build";
import { lakeStatus } from "../../lib/tables/status";
import { type Files, writeFiles } from "../support/files";
import { testLake, type WorkerSetup } from "../support/lake";
import { readRows } from "../support/output";

/** A test lake with tables, given as name to YAML. A lone text is the table `t` over the dataset `d`. */
export async function tableLake(tables: string | Record<string, string>, dataset = "", source = "") {
  const lake = await testLake(dataset, source);
  const define = (name: string, yaml: string) => writeFiles(lake.folder, { [`config/tables/${name}.yaml`]: yaml });
  const given = typeof tables === "string" ? { t: `inputs: [d]\n${tables}` } : tables;
  for (const [name, yaml] of Object.entries(given)) define(name, yaml);
  const configured = () => readTables(join(lake.folder, "config"), lake.datasets());

  async function build(setup?: WorkerSetup, options?: BuildOptions) {
    const worker = await lake.worker(setup);
    const builder = { ...worker, scratchParent: lake.folder };
    return buildTables(builder, configured(), lake.datasets(), options).finally(worker.disconnect);
  }

  return {
    ...lake,
    define,
    configured,
    build,
    /** Loads files, builds, and returns the last table's outcome. */
    async feed(files: Files) {
      await lake.load(files);
      return (await build()).at(-1)!;
    },
    /** Some columns of a table, sorted, as an outside reader finds them at its stable path. */
    async read(columns: string, table = "t") {
      const rows = await readRows(join(lake.root, "tables", table));
      return sorted(rows.map((row) => columns.split(" ").map((name) => row[name])));
    },
    async query(sql: string) {
      const { json, stderr } = await lake.cli("query", sql, "--json");
      if (!json) throw new Error(stderr);
      return json.map(Object.values);
    },
    async statuses() {
      const worker = await lake.worker();
      return (await lakeStatus(worker, lake.datasets(), configured()).finally(worker.disconnect)).tables!;
    },
  };
}

export function sorted<T>(rows: T[]) {
  return rows.toSorted((a, b) => (JSON.stringify(a) < JSON.stringify(b) ? -1 : 1));
}

export const UPSERT = "mode: upsert\nkey: [id]\norder_by: v\ndelete_when: op = 'D'\n";

export function change(id: number | string | null, v: number | null, region: string | null = "eu", op = "U") {
  return { id, v, region, op };
}
