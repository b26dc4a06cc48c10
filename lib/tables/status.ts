import type { Dataset } from "../config/dataset";
import type { Table } from "../config/table";
import { type DatasetStatus, datasetStatus } from "../ledger/status";
import { versionsByExpiry } from "../ledger/tables";
import type { Lake } from "../lake/lake";
import { surveyTable, wouldFailAgain } from "./survey";

export interface TableStatus {
  /** `stale`: its config or an input has changed since it was built. `waiting`: an input has nothing to give yet. */
  state: "fresh" | "stale" | "failed" | "waiting";
  version: number | null;
  rows: number | null;
  built_at: string | null;
  /** For a snapshot, the delivery of each dataset that it shows. */
  deliveries: Record<string, string>;
  message: string | null;
}

export interface LakeStatus {
  datasets: Record<string, DatasetStatus>;
  /** Absent if the lake has none. */
  tables?: Record<string, TableStatus>;
}

async function tableStatuses(lake: Lake, tables: Table[], datasets: Dataset[]): Promise<Record<string, TableStatus>> {
  const statuses = new Map<string, TableStatus>();
  for (const table of tables) {
    const { current, basis, isFresh, failure, note } = await surveyTable(lake, table, datasets);
    const isBehind = table.inputs.some((input) => /stale|failed/.test(statuses.get(input)?.state ?? ""));
    statuses.set(table.name, {
      state: !basis ? "waiting" : failure ? "failed" : isFresh && !isBehind ? "fresh" : "stale",
      version: current?.version ?? null,
      rows: current?.rows ?? null,
      built_at: current?.builtAt.toISOString() ?? null,
      deliveries: current?.basis.deliveries ?? {},
      message: failure?.message ?? note ?? null,
    });
  }
  return Object.fromEntries(statuses);
}

/** `tables` are in dependency order. */
export async function lakeStatus(lake: Lake, datasets: Dataset[], tables: Table[]): Promise<LakeStatus> {
  const status: LakeStatus = { datasets: {} };
  for (const { name } of datasets) status.datasets[name] = await datasetStatus(lake.database, name);
  return tables.length === 0 ? status : { ...status, tables: await tableStatuses(lake, tables, datasets) };
}

/** Those of the tables for which `buildTables` has work: a build, a switch to finish in the catalog, or old versions to remove. */
export async function staleTables(lake: Lake, tables: Table[], datasets: Dataset[]): Promise<Table[]> {
  const [changing, broken] = [new Set<string>(), new Set<string>()];
  const due: Table[] = [];
  for (const table of tables) {
    const { name, inputs } = table;
    const survey = await surveyTable(lake, table, datasets);
    const hasNewInput = inputs.some((input) => changing.has(input));
    if (inputs.some((input) => broken.has(input)) || (!hasNewInput && wouldFailAgain(survey))) {
      broken.add(name);
      continue;
    }
    if (hasNewInput || (survey.basis && !survey.isFresh)) changing.add(name);
    const isUncataloged = survey.current?.isCataloged === false;
    const hasExpired = async (): Promise<boolean> =>
      (await versionsByExpiry(lake.database, name, table.grace_minutes * 60)).length > 0;
    if (changing.has(name) || isUncataloged || (await hasExpired())) due.push(table);
  }
  return due;
}
