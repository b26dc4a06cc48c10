import { join } from "node:path";
import { readDatasets } from "../../lib/config/dataset";
import { SummaryBuilder } from "../../lib/convert/summary";
import { Workspace } from "../../lib/convert/workspace";
import { datasetStatus } from "../../lib/ledger/status";
import { newRunId, type Worker } from "../../lib/lake/lake";
import { openLake } from "../../lib/lake/open-lake";
import { admitDataset } from "../../lib/operations/admit/admit";
import { runDatasets } from "../../lib/operations/load/run";
import { startCli } from "./cli";
import { afterTest, type Files, listFiles, tempFolder, writeFiles } from "./files";
import { readDeadLetters, readRows } from "./output";
import { newDatabaseUrl, sql } from "./postgres";

/**
 * Called around each call to the store and each statement to the ledger. `step` is such as `store.publish` or
 * `ledger.markCommitted`. A fault goes in by throwing, waiting or changing files before or after `proceed`.
 */
export type Interceptor = (step: string, proceed: () => Promise<unknown>, args: unknown[]) => Promise<unknown>;

export interface WorkerSetup extends Partial<Pick<Worker, "leaseSeconds" | "signal" | "catalog">> {
  intercept?: Interceptor;
}

function intercepted({ store, database }: Pick<Worker, "store" | "database">, intercept: Interceptor) {
  const calls = Object.entries(store).filter(([name]) => name !== "url" && name !== "list");
  const wrap = (queries) => ({
    query: (statement, values) =>
      intercept(`ledger.${statement.name}`, () => queries.query(statement, values), values ?? []),
  });
  return {
    store: {
      ...store,
      ...Object.fromEntries(
        calls.map(([name, call]) => [name, (...args) => intercept(`store.${name}`, () => call(...args), args)]),
      ),
    },
    database: {
      ...database,
      ...wrap(database),
      transaction: (work) =>
        intercept("ledger.transaction", () => database.transaction((queries) => work(wrap(queries))), []),
    },
  };
}

/** A lake in a folder with a ledger of its own, and one dataset, `d`, that reads `raw/`. */
export async function testLake(yaml = "", source = "") {
  const folder = tempFolder();
  const root = join(folder, "lake");
  const databaseUrl = await newDatabaseUrl();
  const configure = (settings: string, sourceSettings = source) =>
    writeFiles(folder, { "config/datasets/d.yaml": `source: { path: raw/, ${sourceSettings} }\n${settings}` });
  configure(yaml);
  const datasets = () => readDatasets(join(folder, "config"));
  const start = (...args: string[]) => startCli(folder, args, { LAKELEDGER_DATABASE_URL: databaseUrl });

  /** A worker in this process with its own connections. `disconnect` ends them, as a kill would. */
  async function worker({ intercept, ...setup }: WorkerSetup = {}) {
    const lake = await openLake({ lake: root, databaseUrl });
    const workspace = new Workspace(folder);
    let closing: Promise<unknown> | undefined;
    const disconnect = () => (closing ??= lake.close());
    afterTest(() => Promise.all([disconnect(), workspace.close()]));
    const defaults = { runId: newRunId(), leaseSeconds: 120, signal: new AbortController().signal };
    // Recording a new config is a transaction too, and tests that put a fault in the first one mean the commit.
    if (intercept) for (const dataset of datasets()) await admitDataset(lake, dataset, { movesOutputs: true });
    const parts = intercept ? intercepted(lake, intercept) : lake;
    return { ...defaults, ...parts, ...setup, workspace, summary: new SummaryBuilder(), disconnect };
  }

  async function run(setup?: WorkerSetup) {
    const one = await worker(setup);
    await runDatasets(one, datasets()).finally(one.disconnect);
    return one.summary.build();
  }

  return {
    folder,
    root,
    databaseUrl,
    configure,
    datasets,
    worker,
    run,
    start,
    cli: (...args: string[]) => start(...args).done,
    write: (files: Files) => writeFiles(join(root, "raw"), files),
    /** Many loads are quicker on one worker, whose summary then adds up. */
    load(files: Files, one?: Worker) {
      writeFiles(join(root, "raw"), files);
      return one ? runDatasets(one, datasets()).then(() => one.summary.build()) : run();
    },
    list: (path: string) => listFiles(join(root, path)),
    rows: () => readRows(join(root, "curated-data-lake/d")),
    deadLetters: () => readDeadLetters(join(root, "error-data-lake/d")),
    sql: (text: string, values?: unknown[]) => sql(databaseUrl, text, values),
    async status() {
      const lake = await openLake({ lake: root, databaseUrl });
      return datasetStatus(lake.database, "d").finally(() => lake.close());
    },
  };
}

export type TestLake = Awaited<ReturnType<typeof testLake>>;
