// The dataset that `selftest` loads. Every deployment knows it, and loads it only when it is asked for by name.
import { type Dataset, findDataset, parseDataset } from "../config/dataset";
import { UsageError } from "../errors";
import { normalizeName } from "../schema/names";
import { SELFTEST } from "./names";

const CONFIG = `
source: { path: ${SELFTEST.source} }
columns: { run: { type: string }, n: { type: int }, note: { type: string } }
destination: { partition_by: [run] }
`;

/** One of the config's datasets, or the selftest's. */
export function deployedDataset(datasets: Dataset[], name: string): Dataset {
  if (name !== SELFTEST.dataset) return findDataset(datasets, name);
  const rival = datasets.find((dataset) => normalizeName(dataset.name) === SELFTEST.table);
  if (rival)
    throw new UsageError(`selftest needs the table name ${SELFTEST.table}, which ${rival.file} has. Rename it.`);
  return parseDataset(CONFIG, name);
}
