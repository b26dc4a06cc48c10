// A dataset as SQL sees it: the files that the ledger calls live, under the newest schema.
import { mapLimited } from "../concurrency";
import { quoteName, quotePaths, quoteText, sqlType } from "../duckdb/sql";
import { liveOutputs, type Output } from "../ledger/outputs";
import { newestSchema } from "../ledger/schemas";
import { fileFields, LINEAGE_FIELDS, partitionFields, type Schema } from "../schema/types";
import type { Lake } from "./lake";

const FETCHES_AT_ONCE = 16;

export type LocalOutput = Pick<Output, "partition" | "schemaVersion"> & { path: string };

/**
 * The rows of Parquet files under one schema. Partition values come from the ledger, because DuckDB would also take
 * them from any folder above the lake that has a `=` in its name.
 */
export function parquetRows(schema: Schema, files: LocalOutput[]): string {
  const partitions = partitionFields(schema);
  const columns = [...schema.fields, ...LINEAGE_FIELDS];
  const byVersion = new Map<number | null, LocalOutput[]>();
  for (const file of files)
    if (!byVersion.get(file.schemaVersion)?.push(file)) byVersion.set(file.schemaVersion, [file]);

  // Files of one version have the same columns, so their footers needn't all be read to plan the query.
  const reads = [...byVersion.values()].map((group) => {
    const paths = quotePaths(group.map(({ path }) => path));
    if (partitions.length === 0) return `SELECT * FROM read_parquet(${paths}, hive_partitioning = false)`;
    const values = partitions.map(({ name, type }, index) => {
      const texts = group.map(({ partition }) => (partition[index] == null ? "NULL" : quoteText(partition[index])));
      return `CAST(unnest([${texts.join(", ")}]) AS ${sqlType(type)}) AS ${quoteName(name)}`;
    });
    const names = `unnest([${group.map(({ path }) => quoteText(path)).join(", ")}]) AS "#file"`;
    return `SELECT * EXCLUDE ("#file") FROM read_parquet(${paths}, hive_partitioning = false, filename = '#file')
            JOIN (SELECT ${names}, ${values.join(", ")}) USING ("#file")`;
  });
  const typed = [...fileFields(schema), ...partitions].map(
    ({ name, type }) => `CAST(NULL AS ${sqlType(type)}) AS ${quoteName(name)}`,
  );
  const union = [`SELECT ${typed.join(", ")} WHERE false`, ...reads].join(" UNION ALL BY NAME ");
  return `SELECT ${columns.map(({ name }) => quoteName(name)).join(", ")} FROM (${union})`;
}

export function fetchOutputs<T extends Output>(
  { store }: Lake,
  outputs: T[],
  scratch: string,
): Promise<(T & { path: string })[]> {
  return mapLimited(outputs, FETCHES_AT_ONCE, async (output) => ({
    ...output,
    path: await store.fetch({ key: output.key }, scratch),
  }));
}

const DEAD_LETTER_COLUMNS = {
  source_file: "VARCHAR",
  file_id: "BIGINT",
  line: "BIGINT",
  reason: "VARCHAR",
  label: "MAP(VARCHAR, VARCHAR)",
  errors: "STRUCT(field VARCHAR, message VARCHAR, value VARCHAR)[]",
  raw: "VARCHAR",
  raw_base64: "VARCHAR",
};
/** A record of 16 MiB can grow sixfold when it is escaped. */
const MAX_DEAD_LETTER_BYTES = 2 ** 27;

/** A SELECT of a dataset's dead letters. */
export async function deadLetterRows(lake: Lake, dataset: string, scratch: string): Promise<string> {
  const files = await fetchOutputs(lake, await liveOutputs(lake.database, dataset, "dead_letters"), scratch);
  const columns = Object.entries(DEAD_LETTER_COLUMNS);
  if (files.length === 0)
    return `SELECT ${columns.map(([name, type]) => `CAST(NULL AS ${type}) AS ${name}`).join(", ")} WHERE false`;
  const longest = Math.min(
    MAX_DEAD_LETTER_BYTES,
    files.reduce((size, { bytes }) => Math.max(size, bytes), 2 ** 20),
  );
  return `SELECT * FROM read_ndjson(${quotePaths(files.map(({ path }) => path))}, hive_partitioning = false,
          maximum_object_size = ${longest}, columns = {${columns.map(([name, type]) => `${name}: '${type}'`).join(", ")}})`;
}

/** A SELECT of a dataset's committed rows. Files that aren't on this machine are fetched into `scratch`. */
export async function datasetRows(lake: Lake, dataset: string, scratch: string): Promise<string> {
  // The files come first: a schema read after them covers them all.
  const outputs = await liveOutputs(lake.database, dataset, "parquet");
  const schema = (await newestSchema(lake.database, dataset))?.schema ?? { fields: [], partitionBy: [], apart: [] };
  return parquetRows(schema, await fetchOutputs(lake, outputs, scratch));
}
