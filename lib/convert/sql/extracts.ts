// DuckDB reads the kernel's row groups from extracts: Parquet files that have only the columns which SQL names.
import { randomUUID } from "node:crypto";
import { readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import type { Engine } from "../../duckdb/engine";
import { quoteText } from "../../duckdb/sql";
import type { Field } from "../../schema/types";
import { type ChunkBytes, copyGroups, fileColumns } from "../parquet/assemble";
import { leafId, leavesOfFields, widthOf } from "../parquet/leaves";
import { footerIn, foreignChunk } from "../parquet/read-footer";
import type { RowGroup } from "../parquet/row-group";
import { codecSettings } from "../parquet-writer";
import { inputFields, outputRows, type RowSource } from "./rows";

/** Lends `work` a source that has these row groups. With `isWhole`, it has all their columns. */
export async function withExtract<T>(
  source: RowSource,
  { groups, folder, isWhole = false }: { groups: RowGroup[]; folder: string; isWhole?: boolean },
  work: (source: RowSource) => Promise<T>,
): Promise<T> {
  const { plan } = source;
  const names = [...plan.sql.inputs, ...(plan.partitionsLate ? plan.dataset.destination.partition_by : [])];
  const fields = inputFields(source).filter(({ name }) => isWhole || names.includes(name));
  const extract = join(folder, `${randomUUID()}.extract`);
  try {
    // Inside a query a timestamp is a plain one in UTC. DuckDB sends zoned ones through ICU, several times slower.
    await copyGroups(groups, fileColumns(fields, plan.dataset.destination.compression, false), extract);
    return await work({ ...source, extract });
  } finally {
    await rm(extract, { force: true });
  }
}

/** The chunks of a file that is one row group of `rows`, by `leafId`. */
function chunksOfFile(file: Buffer, fields: Field[], rows: number): Map<string, ChunkBytes> {
  const [group, another] = footerIn(file).field_4;
  if (another || Number(group?.field_3) !== rows) throw new Error(`SQL did not give one row group of ${rows} rows.`);
  const entries = leavesOfFields(fields).map((leaf, index): [string, ChunkBytes] => {
    const { chunk, start } = foreignChunk(group!.field_1[index]!, widthOf(leaf.type) > 0);
    return [leafId(leaf), { chunk, bytes: file.subarray(start, start + chunk.bytes) }];
  });
  return new Map(entries);
}

export interface ComputeJob {
  engine: Engine;
  source: RowSource;
  fields: Field[];
  folder: string;
  signal: AbortSignal;
}

/** The chunks of the computed columns `fields` for one row group, by `leafId`. */
export function computeChunks(job: ComputeJob, group: RowGroup): Promise<Map<string, ChunkBytes>> {
  const { engine, fields, folder, signal } = job;
  return withExtract(job.source, { groups: [group], folder }, async (source) => {
    const path = `${source.extract}.computed`;
    const settings = [
      ...codecSettings(source.plan.dataset.destination.compression),
      `ROW_GROUP_SIZE ${2 * group.rows + 2 ** 12}`,
      "PRESERVE_ORDER true",
    ];
    try {
      await engine.run(`COPY (${outputRows(source, fields)}) TO ${quoteText(path)} (${settings.join(", ")})`, signal);
      return chunksOfFile(await readFile(path), fields, group.rows);
    } finally {
      await rm(path, { force: true });
    }
  });
}
