import type { Dataset } from "../../config/dataset";
import type { Progress } from "../../convert/progress";
import type { Summary } from "../../convert/summary";
import type { Workspace } from "../../convert/workspace";
import { quoteName, quotePaths } from "../../duckdb/sql";
import { type DataType, type Field, isTemporal } from "../../schema/types";
import { scanLooseFiles } from "../loose-batches";
import type { LooseFiles } from "../loose-files";
import { type TimeReading, timeReadings } from "./times";

/** A field that is not inside a list, as the samples have it. */
export interface Leaf {
  names: string[];
  keys: string[];
  type: DataType;
  /** Some of its distinct values, as text. */
  values: string[];
  isAlwaysThere: boolean;
  readings: TimeReading[];
}

export interface Survey {
  summary: Summary;
  leaves: Leaf[];
}

export interface SurveyJob {
  workspace: Workspace;
  dataset: Dataset;
  input: LooseFiles;
  signal?: AbortSignal;
  progress?: Progress;
}

const MAX_VALUES = 2000;
const MAX_VALUE_CHARS = 60;

function leavesBelow(fields: Field[], names: string[] = [], keys: string[] = []): Leaf[] {
  return fields.flatMap(({ name, key, type }): Leaf[] => {
    if (key === undefined) return [];
    const path = { names: [...names, name], keys: [...keys, key] };
    if (type.kind === "struct") return leavesBelow(type.fields, path.names, path.keys);
    return [{ ...path, type, values: [], isAlwaysThere: false, readings: [] }];
  });
}

/** Converts the samples into scratch, and looks at the values of each field that could be a time or a partition. */
export async function survey(job: SurveyJob): Promise<Survey> {
  const paths: string[] = [];
  const { summary, schema } = await scanLooseFiles({
    ...job,
    onBatch: (batch) => batch.write(({ path }) => paths.push(path)),
  });
  const leaves = leavesBelow(schema?.fields ?? []);
  const engine = await job.workspace.engine();
  const table = `read_parquet(${quotePaths(paths)}, union_by_name = true, hive_partitioning = false)`;
  for (const leaf of leaves) {
    const { type, names } = leaf;
    if (paths.length === 0 || !(type.kind === "string" || type.kind === "bigint" || isTemporal(type))) continue;
    const value = `left(CAST(t.${names.map(quoteName).join(".")} AS VARCHAR), ${MAX_VALUE_CHARS})`;
    const rows = await engine.rows<{ value: string | null }>(
      `SELECT value FROM (SELECT DISTINCT ${value} AS value FROM ${table} t) ORDER BY value IS NOT NULL, hash(value) LIMIT ${MAX_VALUES}`,
      job.signal,
    );
    leaf.values = rows.flatMap((row) => row.value ?? []);
    leaf.isAlwaysThere = leaf.values.length === rows.length;
    leaf.readings = timeReadings(names.join("_"), leaf.values);
  }
  return { summary, leaves };
}
