// DuckDB reads the kernel's row groups from extracts: Parquet files that have only the columns which SQL names.
import { randomUUID } from "node:crypto";
import { readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import type { Engine } from "../../duckdb/engine";
import { quoteText, withOptionalColumns } from "../../duckdb/sql";
import type { Field } from "../../schema/types";
import { type ChunkBytes, copyGroups, fileColumns } from "../parquet/assemble";
import { leafId, leavesOfFields, widthOf } from "../parquet/leaves";
import { type Footer, footerIn, foreignChunk } from "../parquet/read-footer";
import type { RowGroup } from "../parquet/row-group";
import { codecSettings } from "../parquet-writer";
import { columnsForSql } from "../plan";
import { inputFields, outputRows, type RowSource } from "./rows";

/** Lends `work` a source that has these row groups. With `isWhole`, it has all their columns. */
export async function withExtract<T>(
  source: RowSource,
  { groups, folder, isWhole = false }: { groups: RowGroup[]; folder: string; isWhole?: boolean },
  work: (source: RowSource) => Promise<T>,
): Promise<T> {
  const { plan } = source;
  const names = columnsForSql(plan);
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

const [REQUIRED, REPEATED] = [0, 2];

/** Its pages have fewer definition levels than our files declare, and would read as other values there. */
function hasRequiredField({ field_2: schema }: Footer): boolean {
  // The root and the keys of maps are always required.
  return schema.slice(1).some((one, before) => one.field_3 === REQUIRED && schema[before]!.field_3 !== REPEATED);
}

/** The chunks of a file that is one row group of `rows`, by `leafId`. */
function chunksOfFile(file: Buffer, fields: Field[], rows: number): Map<string, ChunkBytes> {
  const footer = footerIn(file);
  const [group, another] = footer.field_4;
  if (another || Number(group?.field_3) !== rows) throw new Error(`SQL did not give one row group of ${rows} rows.`);
  if (hasRequiredField(footer)) throw new Error("DuckDB wrote a computed column as required.");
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
      const rows = withOptionalColumns(outputRows(source, fields));
      await engine.run(`COPY (${rows}) TO ${quoteText(path)} (${settings.join(", ")})`, signal);
      return chunksOfFile(await readFile(path), fields, group.rows);
    } finally {
      await rm(path, { force: true });
    }
  });
}
