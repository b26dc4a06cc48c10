import { type Dataset, readDatasets } from "../config/dataset";
import { MARKER } from "../config/paths";
import { UsageError } from "../errors";
import { checkFolders, datasetFolders } from "../lake/folders";
import { checkReach, type LakeAddress, type OpenLake, openLake, storeFor } from "../lake/open-lake";
import { warnLines } from "./terminal";

/** The flags that every command takes. */
export interface SharedOptions extends LakeAddress {
  config: string;
  json?: boolean;
  /** A deployed environment. */
  env?: string;
  /** The environment whose overrides apply. A deployed worker is told it through LAKELEDGER_OVERRIDES. */
  overrides?: string;
}

/** What a command is called with. It returns its exit status. */
export interface Context<Options = object> {
  args: string[];
  options: SharedOptions & Options;
  /** Fires on Ctrl-C or SIGTERM. */
  signal: AbortSignal;
}

/** Reads every dataset, and refuses folders that overlap. */
export function loadDatasets(options: SharedOptions): Dataset[] {
  const datasets = readDatasets(options.config, options.overrides);
  const store = storeFor(options);
  for (const dataset of datasets) checkReach(options.lake, dataset);
  checkFolders(datasets.flatMap(datasetFolders), (key) => store.url(key));
  return datasets;
}

/** For a command that has no use for a new lake, which opening a misspelt path would make. */
export async function checkLakeExists(options: SharedOptions): Promise<void> {
  const store = storeFor(options);
  if (!(await store.stat(MARKER))) throw new UsageError(`There is no lake at ${store.url("")}. Name it with --lake.`);
}

export async function withLake<T>(options: SharedOptions, work: (lake: OpenLake) => Promise<T>): Promise<T> {
  const lake = await openLake(options);
  try {
    if (lake.isElsewhere) {
      const warnings = await (await import("../destinations/moved.js")).followMove(lake);
      warnLines(warnings.map(({ file, message }) => `Warning: ${file}: ${message}`));
    }
    return await work(lake);
  } finally {
    await lake.close();
  }
}
