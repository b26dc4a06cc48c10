// A dataset as SQL sees it: the files that the ledger calls live, under the newest schema.
import { randomUUID } from "node:crypto";
import { linkSync } from "node:fs";
import { join } from "node:path";
import { mapLimited } from "../concurrency";
import { noRows, PLAIN_RECORDS, quoteName, quotePaths, quoteText, sqlType } from "../duckdb/sql";
import { ChangedError, codeOf, OutageError } from "../errors";
import { atOneMoment } from "../ledger/moment";
import { liveOutputs, type Output, type StoredOutput } from "../ledger/outputs";
import { branchOutputs, firstOutput, liveBranches } from "../ledger/partitions";
import { schemaCovering } from "../ledger/schemas";
import { groupBy } from "../lists";
import type { Branch } from "../schema/partitions";
import { type Field, LINEAGE_FIELDS, partitionFields, type Schema } from "../schema/types";
import { DEAD_LETTER_FIELDS } from "./dead-letters";
import type { Lake } from "../lake/lake";

const FETCHES_AT_ONCE = 16;

/** Gives the branches that a reader needs, or undefined for all. `below` lists those of a depth under some others. */
export type Pruner = (
  fields: Field[],
  below: (parents: Branch[], depth: number) => Promise<Branch[]>,
) => Promise<Branch[] | undefined>;

export type LocalOutput = Pick<Output, "partition" | "schemaVersion"> & { path: string };

/**
 * The rows of Parquet files under one schema. Partition values come from the ledger, because DuckDB would also take
 * them from any folder above the lake that has a `=` in its name.
 */
export function parquetColumns(columns: Field[], partitionBy: string[], files: LocalOutput[]): string {
  const partitions = partitionBy.flatMap((name) => columns.filter((column) => column.name === name));
  const byVersion = groupBy(files, ({ schemaVersion }) => schemaVersion);
  // Files of one version have the same columns, so their footers needn't all be read to plan the query.
  const reads = [...byVersion.values()].map((group) => {
    const paths = quotePaths(group.map(({ path }) => path));
    if (partitions.length === 0) return `SELECT * FROM read_parquet(${paths}, hive_partitioning = false)`;
    const values = partitions.map(({ name, type }, index) => {
      const texts = group.map(({ partition }) => (partition[index] == null ? "NULL" : quoteText(partition[index])));
      return `CAST(unnest([${texts.join(", ")}]) AS ${sqlType(type)}) AS ${quoteName(name)}`;
    });
    const names = `unnest([${group.map(({ path }) => quoteText(path)).join(", ")}]) AS "#file"`;
    // An Iceberg table's files have those columns too.
    const others = `COLUMNS(lambda name: name NOT IN (${partitionBy.map(quoteText).join(", ")}))`;
    return `SELECT * EXCLUDE ("#file")
            FROM (SELECT ${others} FROM read_parquet(${paths}, hive_partitioning = false, filename = '#file'))
            JOIN (SELECT ${names}, ${values.join(", ")}) USING ("#file")`;
  });
  const union = [noRows(columns), ...reads].join(" UNION ALL BY NAME ");
  return `SELECT ${columns.map(({ name }) => quoteName(name)).join(", ")} FROM (${union})`;
}

export function parquetRows(schema: Schema, files: LocalOutput[]): string {
  return parquetColumns([...schema.fields, ...LINEAGE_FIELDS], schema.partitionBy, files);
}

/** A second name for a local file, which keeps it readable if a replay or a compaction removes the first. */
function pin(path: string, scratch: string): string {
  if (path.startsWith(scratch)) return path;
  const link = join(scratch, `${randomUUID()}.pinned`);
  try {
    linkSync(path, link);
    return link;
  } catch (error) {
    if (codeOf(error) === "ENOENT") throw new ChangedError(`${path} has gone.`);
    // It is on another file system, or on one without links.
    return path;
  }
}

/** Throws `ChangedError` if one has gone. */
export function fetchOutputs<T extends { key: string }>(
  { store }: Lake,
  outputs: T[],
  scratch: string,
): Promise<(T & { path: string })[]> {
  return mapLimited(outputs, FETCHES_AT_ONCE, async (output) => ({
    ...output,
    path: pin(await store.fetch({ key: output.key }, scratch), scratch),
  }));
}

/** Fetches the files that were all live at one moment. If some are withdrawn meanwhile, it fetches their successors. */
async function fetchLive(
  lake: Lake,
  listLive: () => Promise<StoredOutput[]>,
  scratch: string,
): Promise<(StoredOutput & LocalOutput)[]> {
  const fetched = new Map<number, StoredOutput & LocalOutput>();
  for (let outputs = await listLive(); ;) {
    const gone = new Set<number>();
    await mapLimited(outputs, FETCHES_AT_ONCE, async (output) => {
      try {
        if (!fetched.has(output.id)) fetched.set(output.id, (await fetchOutputs(lake, [output], scratch))[0]!);
      } catch (error) {
        if (!(error instanceof ChangedError)) throw error;
        gone.add(output.id);
      }
    });
    if (gone.size === 0) return outputs.map(({ id }) => fetched.get(id)!);
    outputs = await listLive();
    const lost = outputs.find(({ id }) => gone.has(id));
    if (lost) throw lostOutput(lake, lost);
  }
}

export function lostOutput({ store }: Lake, { key }: Output): OutageError {
  return new OutageError(`${store.url(key)} is in the ledger, but missing from the lake. Run: lakeledger verify`);
}

/** A record of 16 MiB can grow sixfold when it is escaped. */
const MAX_DEAD_LETTER_BYTES = 2 ** 27;

/** A SELECT of a dataset's dead letters. */
export async function deadLetterRows(lake: Lake, dataset: string, scratch: string): Promise<string> {
  const files = await fetchLive(lake, () => liveOutputs(lake.database, dataset, "dead_letters"), scratch);
  const columns = DEAD_LETTER_FIELDS.map(({ name, type }) => [name, sqlType(type)]);
  if (files.length === 0) return noRows(DEAD_LETTER_FIELDS);
  const longest = Math.min(
    MAX_DEAD_LETTER_BYTES,
    files.reduce((size, { bytes }) => Math.max(size, bytes), 2 ** 20),
  );
  return `SELECT * FROM read_ndjson(${quotePaths(files.map(({ path }) => path))}, ${PLAIN_RECORDS},
          maximum_object_size = ${longest}, columns = {${columns.map(([name, type]) => `${name}: '${type}'`).join(", ")}})`;
}

/** A SELECT of a dataset's committed rows. Files that aren't on this machine are fetched into `scratch`. */
export async function datasetRows(lake: Lake, dataset: string, scratch: string, prune?: Pruner): Promise<string> {
  let schema!: Schema;
  // A batch that is published between two of these reads would otherwise show in part.
  const listLive = (): Promise<StoredOutput[]> =>
    atOneMoment(lake.database, async (db) => {
      const first = await firstOutput(db, dataset);
      const covering = await schemaCovering(db, dataset, first ? [first] : []);
      schema = covering?.schema ?? { fields: [], partitionBy: [], apart: [] };
      const needed = await prune?.(partitionFields(schema), (parents, depth) =>
        liveBranches(db, dataset, parents, depth),
      );
      return needed ? branchOutputs(db, dataset, needed) : liveOutputs(db, dataset, "parquet");
    });
  const outputs = await fetchLive(lake, listLive, scratch);
  return parquetRows(schema, outputs);
}
