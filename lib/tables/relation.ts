// Rows in committed Parquet files, as SQL sees them: a version of a derived table, or what a build reads of a dataset.
import { noRows, quoteName, quotePaths } from "../duckdb/sql";
import { ChangedError, OutageError } from "../errors";
import type { Output } from "../ledger/outputs";
import { currentContent, currentVersion, type TableContent, type TableFile } from "../ledger/tables";
import { groupBy } from "../lists";
import { type Branch, branchPattern } from "../schema/partitions";
import type { Lake } from "../lake/lake";
import { fetchOutputs, parquetColumns, type Pruner } from "../destinations/rows";

export interface Relation extends Pick<TableContent, "format" | "columns" | "partitionBy"> {
  files: (TableFile & Partial<Pick<Output, "schemaVersion">>)[];
  /** Only the rows with one of these as `_source_file_id` count. */
  fileIds?: number[];
  /** Of some of those files, only the rows up to this `_source_record` count. */
  lastRecords?: Record<number, number>;
}

export type LocalRelation<T extends Relation = Relation> = Omit<T, "files"> & {
  files: (Relation["files"][number] & { path: string })[];
};

export async function fetchRelation<T extends Relation>(
  lake: Lake,
  relation: T,
  scratch: string,
): Promise<LocalRelation<T>> {
  return { ...relation, files: await fetchOutputs(lake, relation.files, scratch) };
}

export function relationRows({
  format,
  columns,
  partitionBy,
  files,
  fileIds,
  lastRecords = {},
}: LocalRelation): string {
  if (format === "hudi" && files.length > 0) {
    // Hudi keeps partition columns in its files, and a file has the columns of the day that it was written.
    return `SELECT ${columns.map(({ name }) => quoteName(name)).join(", ")} FROM (
              ${noRows(columns)} UNION ALL BY NAME
              FROM read_parquet(${quotePaths(files.map(({ path }) => path))}, hive_partitioning = false, union_by_name = true))`;
  }
  const rows = parquetColumns(
    columns,
    partitionBy,
    files.map((file) => ({ schemaVersion: null, ...file })),
  );
  if (!fileIds) return rows;
  const lasts = Object.entries(lastRecords).map(([id, last]) => `WHEN ${id} THEN _source_record <= ${last}`);
  const isWithin = lasts.length > 0 ? `CASE _source_file_id ${lasts.join(" ")} ELSE true END` : "true";
  return `SELECT * FROM (${rows}) WHERE _source_file_id IN (SELECT unnest([${fileIds.join(", ")}])) AND ${isWithin}`;
}

/** Hudi's files hold their own partition values, so the ledger's are no sure guide to them. */
export async function pruned(content: Relation, prune: Pruner | undefined): Promise<Relation> {
  if (!prune || content.format === "hudi") return content;
  const fields = content.partitionBy.flatMap((name) => content.columns.filter((column) => column.name === name));
  let byBranch = new Map<Branch, TableFile[]>([["[", content.files]]);
  const needed = await prune(fields, (parents, depth) => {
    const pattern = new RegExp(branchPattern(depth));
    const files = parents.flatMap((parent) => byBranch.get(parent)!);
    byBranch = groupBy(files, ({ partition }) => pattern.exec(JSON.stringify(partition))?.[0] ?? "[]");
    return Promise.resolve([...byBranch.keys()]);
  });
  return needed ? { ...content, files: needed.flatMap((branch) => byBranch.get(branch)!) } : content;
}

/** A SELECT of a table's current version. Undefined if it has none. */
export async function tableRows(
  lake: Lake,
  table: string,
  scratch: string,
  prune?: Pruner,
): Promise<string | undefined> {
  const current = await currentContent(lake.database, table);
  try {
    return current && relationRows(await fetchRelation(lake, await pruned(current.content, prune), scratch));
  } catch (error) {
    if (!(error instanceof ChangedError)) throw error;
    if ((await currentVersion(lake.database, table))?.version !== current!.version)
      return tableRows(lake, table, scratch, prune);
    throw new OutageError(`${error.message} To write the table again, run: lakeledger build ${table} --full`);
  }
}
