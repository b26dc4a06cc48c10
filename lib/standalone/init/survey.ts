import type { Dataset } from "../../config/dataset";
import type { Progress } from "../../convert/progress";
import type { Summary } from "../../convert/summary";
import type { Workspace } from "../../convert/workspace";
import { quoteName, quotePaths } from "../../duckdb/sql";
import { chunks, groupBy } from "../../lists";
import { type DataType, type Field, isTemporal, LINEAGE_FIELDS } from "../../schema/types";
import { scanLooseFiles } from "../loose-batches";
import type { LooseFiles } from "../loose-files";
import { mayBeEpoch, type TimeReading, timeReadings } from "./times";

/** A field that is not inside a list, as the samples have it. */
export interface Leaf {
  names: string[];
  /** None if the config declares it already. */
  keys: string[];
  /** The name of the column that would take it. A nested field gets one of its own. */
  column: string;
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
/** Each query reads every footer, which grows with the fields. One for each field would take quadratic time. */
const LEAVES_IN_A_QUERY = 250;

function leavesBelow(fields: Field[], names: string[] = [], keys: string[] = []): Leaf[] {
  return fields.flatMap(({ name, key, type }): Leaf[] => {
    const path = { names: [...names, name], keys: key === undefined ? [] : [...keys, key] };
    if (type.kind === "struct" && key !== undefined) return leavesBelow(type.fields, path.names, path.keys);
    return [{ ...path, column: path.names.join("_"), type, values: [], isAlwaysThere: false, readings: [] }];
  });
}

function nameColumns(leaves: Leaf[]): void {
  const taken = new Set([...leaves.map(({ names }) => names[0]), ...LINEAGE_FIELDS.map(({ name }) => name)]);
  for (const leaf of leaves.filter(({ names }) => names.length > 1)) {
    while (taken.has(leaf.column)) leaf.column += "_";
    taken.add(leaf.column);
  }
}

function isOfInterest({ type, keys, column }: Leaf): boolean {
  if (isTemporal(type) || keys.length === 0) return isTemporal(type);
  return type.kind === "string" || ((type.kind === "bigint" || type.kind === "double") && mayBeEpoch(column));
}

/** Converts the samples into scratch, and looks at the values of each field that could be a time or a partition. */
export async function survey(job: SurveyJob): Promise<Survey> {
  const paths: string[] = [];
  const { summary, schema } = await scanLooseFiles({
    ...job,
    onBatch: (batch) => batch.write(({ path }) => paths.push(path)),
  });
  const leaves = leavesBelow(schema?.fields ?? []);
  nameColumns(leaves);
  const engine = await job.workspace.engine();
  const table = `read_parquet(${quotePaths(paths)}, union_by_name = true, hive_partitioning = false)`;
  const textOf = ({ names }: Leaf): string =>
    `left(CAST(t.${names.map(quoteName).join(".")} AS VARCHAR), ${MAX_VALUE_CHARS})`;
  for (const some of chunks(paths.length > 0 ? leaves.filter(isOfInterest) : [], LEAVES_IN_A_QUERY)) {
    const pairs = `SELECT unnest(range(${some.length})) AS leaf, unnest([${some.map(textOf).join(", ")}]) AS value FROM ${table} t`;
    const rows = await engine.rows<{ leaf: number; value: string | null }>(
      `SELECT CAST(leaf AS INTEGER) AS leaf, value FROM (SELECT DISTINCT * FROM (${pairs}))
       QUALIFY row_number() OVER (PARTITION BY leaf ORDER BY value IS NOT NULL, hash(value)) <= ${MAX_VALUES}`,
      job.signal,
    );
    for (const [index, found] of groupBy(rows, ({ leaf }) => leaf)) {
      const leaf = some[index]!;
      leaf.values = found.flatMap(({ value }) => value ?? []);
      leaf.isAlwaysThere = leaf.values.length === found.length;
      leaf.readings = timeReadings(leaf.names.join("_"), leaf.values);
    }
  }
  return { summary, leaves };
}
