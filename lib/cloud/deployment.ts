import { type Dataset, readDatasets } from "../config/dataset";
import { readTables, type Table } from "../config/table";
import { type LakeAddress, type OpenLake, openLake } from "../lake/open-lake";

/** What the stack tells its Lambdas and containers. The CLI reads the same variables. */
export interface Deployment extends LakeAddress {
  environment: string;
  maxWorkers: number;
  lingerSeconds: number;
  datasets: Dataset[];
  tables: Table[];
}

export function variable(name: string): string {
  const value = process.env[name];
  if (!value) throw new Error(`${name} is not set. The stack sets it; elsewhere, use the lakeledger command.`);
  return value;
}

export function readDeployment(): Deployment {
  const [config, environment] = [variable("LAKELEDGER_CONFIG"), variable("LAKELEDGER_OVERRIDES")];
  const datasets = readDatasets(config, environment);
  return {
    environment,
    datasets,
    tables: readTables(config, datasets, environment),
    maxWorkers: Number(variable("LAKELEDGER_MAX_WORKERS")),
    lingerSeconds: Number(process.env.LAKELEDGER_LINGER_SECONDS ?? 0),
    lake: variable("LAKELEDGER_LAKE"),
    databaseSecret: variable("LAKELEDGER_DATABASE_SECRET"),
    catalog: process.env.LAKELEDGER_CATALOG,
  };
}

/** A Lambda is frozen between calls, so no connection is kept for the next. */
export async function withDeployment<T>(work: (lake: OpenLake, deployment: Deployment) => Promise<T>): Promise<T> {
  const deployment = readDeployment();
  const lake = await openLake(deployment);
  return work(lake, deployment).finally(() => lake.close());
}
