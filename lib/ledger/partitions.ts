// A dataset's Parquet files by partition, so that compactions and queries needn't read the list of them all.
import type { Dataset } from "../config/dataset";
import type { Load } from "../lists";
import { type Branch, branchPattern } from "../schema/partitions";
import type { Queries } from "./database";
import { OUTPUT_COLUMNS, type StoredOutput } from "./outputs";

const LIVE = "dataset = $1 AND state = 'LIVE' AND kind = 'parquet'";

const VALUES = 'partition_values COLLATE "C"';
/** A value starts with a quote or with `null`, so the tilde comes after all that can follow a branch. */
const pastBranch = (branch: string): string => `${branch} || '~'`;

const FIRST = {
  name: "firstOutput",
  text: `SELECT ${OUTPUT_COLUMNS} FROM output_files WHERE ${LIVE} ORDER BY ${VALUES} LIMIT 1`,
};

const nextBranch = (from: string): string => `(
  SELECT coalesce(substring(partition_values FROM $3), partition_values) FROM output_files
  WHERE ${LIVE} AND ${VALUES} >= ${from} AND ${VALUES} < ${pastBranch("parent")} ORDER BY ${VALUES} LIMIT 1)`;

const BRANCHES = {
  name: "liveBranches",
  // One step in the index for each branch, however many files it has.
  text: `
    WITH RECURSIVE found (parent, branch) AS (
      SELECT parent, ${nextBranch("parent")} FROM unnest($2::text[]) AS parent
      UNION ALL
      SELECT parent, ${nextBranch(pastBranch("branch"))} FROM found WHERE branch IS NOT NULL
    )
    SELECT coalesce(json_agg(branch), '[]') AS branches FROM found WHERE branch IS NOT NULL`,
};

const IN_BRANCHES = {
  name: "branchOutputs",
  text: `
    SELECT outputs.* FROM unnest($2::text[]) AS branch, LATERAL (
      SELECT ${OUTPUT_COLUMNS} FROM output_files
      WHERE ${LIVE} AND ${VALUES} >= branch AND ${VALUES} < ${pastBranch("branch")} OFFSET 0
    ) AS outputs ORDER BY id`,
};

/** The `compacted_to` of a file whose footer has no room for more. No `file_mb` makes it worth merging. */
const FULL = Number.MAX_SAFE_INTEGER;
const NOT_FULL = `${LIVE} AND compacted_to < ${FULL}`;

const UNCOMPACTED = `${NOT_FULL} AND ${VALUES} = ANY (ARRAY(
  SELECT DISTINCT partition_values FROM output_files WHERE ${LIVE} AND compacted_to < $2))`;

const TO_COMPACT = {
  name: "outputsToCompact",
  text: `SELECT ${OUTPUT_COLUMNS} FROM output_files WHERE ${UNCOMPACTED} ORDER BY output_id`,
};

const IN_PARTITIONS = {
  name: "partitionOutputs",
  text: `SELECT ${OUTPUT_COLUMNS} FROM output_files WHERE ${NOT_FULL} AND ${VALUES} = ANY ($2) ORDER BY output_id`,
};

const MERGEABLE = {
  name: "mergeablePartitions",
  text: `
    SELECT ${VALUES} AS partition, count(*) AS files, sum(size_bytes)::bigint AS bytes FROM output_files
    WHERE ${UNCOMPACTED} AND size_bytes <= $2 / 2 AND ${VALUES} > $3 GROUP BY 1 HAVING count(*) > 1 ORDER BY 1`,
};

const MARK_COMPACTED = {
  name: "markCompacted",
  // It waits for no commit, so it can't deadlock with one. What it passes over is looked at again next time.
  text: `
    UPDATE output_files SET compacted_to = $2 WHERE output_id = ANY (ARRAY(
      SELECT output_id FROM output_files WHERE output_id = ANY ($1) AND compacted_to < $2 FOR UPDATE SKIP LOCKED))`,
};

function targetBytes({ destination }: Dataset): number {
  return Math.ceil(destination.file_mb * 2 ** 20);
}

/** One of the live files, which tells the generation of them all. */
export async function firstOutput(db: Queries, dataset: string): Promise<StoredOutput | undefined> {
  return (await db.query<StoredOutput>(FIRST, [dataset]))[0];
}

/** The branches of so many values that have rows, below the given ones. */
export async function liveBranches(db: Queries, dataset: string, parents: Branch[], depth: number): Promise<Branch[]> {
  const [row] = await db.query<{ branches: Branch[] }>(BRANCHES, [dataset, parents, branchPattern(depth)]);
  return row!.branches;
}

export function branchOutputs(db: Queries, dataset: string, branches: Branch[]): Promise<StoredOutput[]> {
  return db.query(IN_BRANCHES, [dataset, branches]);
}

/** The files of each partition that has gained one since it was compacted, or since `file_mb` was raised. */
export function outputsToCompact(db: Queries, dataset: Dataset): Promise<StoredOutput[]> {
  return db.query(TO_COMPACT, [dataset.name, targetBytes(dataset)]);
}

/** Notes that no two of these files can be merged. */
export async function markCompacted(db: Queries, dataset: Dataset, outputs: StoredOutput[]): Promise<void> {
  if (outputs.length > 0) await db.query(MARK_COMPACTED, [outputs.map(({ id }) => id), targetBytes(dataset)]);
}

/** Keeps these files out of every later compaction. */
export async function markFull(db: Queries, outputs: StoredOutput[]): Promise<void> {
  if (outputs.length > 0) await db.query(MARK_COMPACTED, [outputs.map(({ id }) => id), FULL]);
}

/** The partitions that have two files which would fit into one, in order and with the size of those files. */
export function mergeablePartitions(
  db: Queries,
  dataset: Dataset,
  after = "",
): Promise<(Load & { partition: string })[]> {
  return db.query(MERGEABLE, [dataset.name, targetBytes(dataset), after]);
}

/** The files of partitions that `mergeablePartitions` gave. */
export function partitionOutputs(db: Queries, dataset: string, partitions: string[]): Promise<StoredOutput[]> {
  return db.query(IN_PARTITIONS, [dataset, partitions]);
}
