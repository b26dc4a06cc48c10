// The last step of a batch: its row groups become Parquet files.
import { stat } from "node:fs/promises";
import { mapLimited } from "../concurrency";
import type { Dataset } from "../config/dataset";
import { groupBy, sumOf } from "../lists";
import { fileFields, LINEAGE_FIELDS, partitionFields, type Schema } from "../schema/types";
import { localFooter } from "./footer";
import { type AssembledFile, assemblePartition, fileColumns, type FileColumns } from "./parquet/assemble";
import type { RowGroup, SharedFiles } from "./parquet/row-group";
import { type ParquetFile, writePartitioned } from "./parquet-writer";
import { isLeftOut } from "./plan";
import { computeChunks, withExtract } from "./sql/extracts";
import { outputRows, type RowSource } from "./sql/rows";
import type { Workspace } from "./workspace";

const PARTITIONS_AT_ONCE = 3;
/** About what Snappy makes of usual records. It only decides whether a partition may need several files. */
const COMPRESSION_RATIO = 3;

export interface WriteBatch {
  workspace: Workspace;
  source: RowSource;
  stored: Schema;
  groups: RowGroup[];
  output: SharedFiles;
  signal: AbortSignal;
  onFile: (file: ParquetFile) => void;
}

async function columnsOf({ workspace, source, stored, output, signal }: WriteBatch): Promise<FileColumns> {
  const { plan } = source;
  const fields = fileFields(stored);
  const leftOut = fields.filter((field) => !LINEAGE_FIELDS.includes(field) && isLeftOut(plan, field));
  const blanked = new Set(leftOut.map(({ name }) => name));
  const columns = { ...fileColumns(fields, plan.dataset.destination.compression, true), blanked };
  const computed = fields.filter(({ name }) => !blanked.has(name) && plan.sql.computed.some((c) => c.name === name));
  if (computed.length === 0) return columns;
  const job = { engine: await workspace.engine(), source, fields: computed, folder: output.folder, signal };
  return { ...columns, compute: (group) => computeChunks(job, group) };
}

/** Has a second implementation read the footer back, unless staging is to write another and check that one. */
async function checked({ path, groups }: AssembledFile, { id, destination }: Dataset): Promise<ParquetFile> {
  const written = sumOf(groups, (group) => group.rows);
  const getsNewFooter = id !== undefined && destination.format === "iceberg";
  const { rows, bytes } = getsNewFooter ? { rows: written, bytes: (await stat(path)).size } : await localFooter(path);
  if (rows !== written) throw new Error(`A Parquet footer counts ${rows} rows where ${written} were written.`);
  const rowsByFile = new Map<number, number>();
  for (const group of groups) {
    for (const [id, count] of group.rowsByFile) rowsByFile.set(id, (rowsByFile.get(id) ?? 0) + count);
  }
  return { path, partition: groups[0]!.partition!, rows, bytes, rowsByFile };
}

/** Where only SQL knows the partitions, DuckDB has to sort the rows into them. */
async function writeSorted({ workspace, source, stored, groups, output, signal, onFile }: WriteBatch): Promise<void> {
  const { folder } = output;
  const engine = await workspace.engine();
  await withExtract(source, { groups, folder, isWhole: true }, (whole) => {
    const rows = {
      select: outputRows(whole, [...fileFields(stored), ...partitionFields(stored)]),
      partitionFields: partitionFields(stored),
      bytes: sumOf(groups, (group) => group.bytes) * COMPRESSION_RATIO,
    };
    const options = { ...source.plan.dataset.destination, folder, tracksLineage: true, signal, onFile };
    return writePartitioned(engine, rows, options);
  });
}

export async function writeBatch(given: WriteBatch): Promise<void> {
  const batch = { ...given, onFile: (file: ParquetFile) => given.onFile({ ...file, schema: given.stored }) };
  if (batch.source.plan.partitionsLate) return batch.workspace.inWritingTurn(() => writeSorted(batch));
  const columns = await columnsOf(batch);
  const byPartition = groupBy(batch.groups, ({ partition }) => JSON.stringify(partition));
  await mapLimited([...byPartition.values()], PARTITIONS_AT_ONCE, async (groups) => {
    batch.signal.throwIfAborted();
    for (const file of await assemblePartition(groups, columns, batch.output))
      batch.onFile(await checked(file, batch.source.plan.dataset));
  });
}
