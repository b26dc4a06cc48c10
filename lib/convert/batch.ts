// One batch from raw files to Parquet on local disk.
//
// The scanner spools records before the types of new fields are known, and counts the kinds that it sees. Once the
// schema is settled, nearly every spool fits it as written. Only a part that doesn't is scanned a second time.
import { join } from "node:path";
import { mapLimited } from "../concurrency";
import { groupBy, sumOf } from "../lists";
import { type Growth, growSchema, leafCount, scanFits } from "../schema/evolve";
import { type Field, fileFields, partitionFields, type Schema } from "../schema/types";
import { BatchScan, type Part, type ScanJob } from "./batch-scan";
import { makeRoom } from "./memory";
import { columnsNotFound, unknownInSql } from "./misspellings";
import { type ParquetFile, type WriteJob, writeParquet, writePartitioned } from "./parquet-writer";
import { applyConfig, isLeftOut } from "./plan";
import { allShares, type FileResult, tooManyPartitions } from "./scan/protocol";
import { removeSpools } from "./scan/spools";
import { typeComputed } from "./sql/computed-types";
import { judge, overPartitioned } from "./sql/judge";
import { mayRefuse } from "./sql/may-refuse";
import { longestLine, outputRows, type RowSource } from "./sql/rows";

export interface BatchJob extends ScanJob {
  /** The stored schema, if the dataset has one. */
  schema: Schema | undefined;
  /**
   * Stores what `grow` makes of the newest schema, such that no rival's change is lost, and may call it again to that
   * end. It is not called for a batch without rows.
   */
  settle: (grow: (newest: Schema | undefined) => Promise<Growth>, files: FileResult[]) => Promise<void>;
  /** For the `exists` rule. */
  exists: (url: string) => Promise<boolean>;
}

/** A batch whose records have all been decided. */
export interface ScannedBatch {
  files: FileResult[];
  rows: number;
  /** Writes the rows, telling `onFile` of each Parquet file as it is finished. */
  write(onFile: (file: ParquetFile) => void): Promise<void>;
}

/** The schema with this batch's fields, those that only SQL reads included. */
async function workingSchema(job: BatchJob, scan: BatchScan, stored: Schema | undefined): Promise<Growth> {
  const { plan, startedAt } = job;
  const base = applyConfig(plan, stored);
  const apart = [...new Set([...base.apart, ...scan.schema.apart])];
  const rules = { reservedNames: plan.reservedNames, maxColumns: plan.dataset.limits.columns };
  const growth = growSchema({ ...base, apart }, scan.observations, rules);
  let { schema } = growth;
  if (plan.sql.judges) schema = await typeComputed(await job.workspace.engine(), { plan, schema, startedAt });
  // A partition column needs a type even before it has had a value.
  const untyped = schema.partitionBy.filter((name) => !schema.fields.some((field) => field.name === name));
  const fields = [...schema.fields, ...untyped.map((name) => ({ name, type: { kind: "string" } as const }))];
  // Stored columns keep their places. Of the new ones, the config's come first and in its order.
  const { columns } = plan.dataset;
  const ranks = new Map<string, number>([
    ...columns.map(({ name }, index) => [name, index] as const),
    ...(stored?.fields ?? []).map(({ name }) => [name, -1] as const),
  ]);
  const rank = ({ name }: Field): number => ranks.get(name) ?? columns.length;
  return { ...growth, schema: { ...schema, fields: fields.sort((a, b) => rank(a) - rank(b)) } };
}

async function fitSpools(scan: BatchScan, schema: Schema): Promise<void> {
  const fits = ({ settledUnder, observations }: Part): boolean =>
    settledUnder
      ? JSON.stringify(settledUnder) === JSON.stringify(schema)
      : observations.every((seen) => scanFits(seen, schema));
  await scan.rescan(
    scan.parts.filter((part) => !fits(part)),
    schema,
  );
}

/** Lets SQL judge the records under the types that they would all give, then scans again without those it refuses. */
async function applySql(job: BatchJob, scan: BatchScan): Promise<void> {
  const { plan, startedAt, signal, workspace } = job;
  const engine = await workspace.engine();
  const { schema } = await workingSchema(job, scan, job.schema);
  for (const warning of unknownInSql(plan, schema)) scan.warn(warning);
  if (!(await mayRefuse(engine, { plan, schema, startedAt, spools: [] }))) return;
  await fitSpools(scan, schema);
  const threads = await makeRoom(engine, { leaves: leafCount(schema), longestLine: longestLine(scan.spools) });
  await mapLimited(scan.parts, threads, async (part, index) => {
    const { spools } = part.result;
    const path = join(job.folder, `verdicts-${index}`);
    const source = { plan, schema, startedAt, spools };
    const verdicts = spools.length > 0 ? await judge({ engine, source, path, exists: job.exists, signal }) : 0;
    part.verdictPath = verdicts > 0 ? path : null;
    if (verdicts > 0 || spools.some((spool) => !spool.partition)) await scan.rescan([part]);
  });
}

function refuseBadFiles({ plan }: BatchJob, scan: BatchScan): void {
  const limit = plan.dataset.max_bad_share;
  for (const result of scan.results.values()) {
    const { id, outcome, content } = result;
    const dead = sumOf(allShares(result), ({ counts }) => counts.dead);
    if (outcome !== "loaded" || dead === 0) continue;
    const findings = allShares(result).flatMap((share) => share.findings);
    const total = content!.records;
    if (limit === undefined ? dead < total : dead / total <= limit) continue;
    const { field, example } = findings.find((finding) => finding.dead > 0)!;
    const share =
      limit === undefined
        ? `All its records (${total}) are bad`
        : `${dead} of its ${total} records are bad, which is above max_bad_share`;
    const where = example.line === null ? "" : `, line ${example.line}`;
    scan.refuse(
      id,
      `${share}. The first${where}: ${field}: ${example.message.replace(/\.?$/, ".")} Mend the file or the config.`,
    );
  }
}

function writeJobs(source: RowSource, stored: Schema): WriteJob[] {
  const byPartition = groupBy(source.spools, ({ partition }) => JSON.stringify(partition));
  return [...byPartition.values()].map((spools) => {
    const rowsByFile = new Map(spools.flatMap((spool) => [...spool.rowsByFile]));
    return {
      select: outputRows({ ...source, spools }, fileFields(stored)),
      partition: spools[0]!.partition!,
      rows: sumOf(rowsByFile.values(), Number),
      bytes: sumOf(spools, (spool) => spool.bytes),
      rowsByFile,
      // Removed early, a spool is never written to the disk at all.
      done: () => removeSpools(spools),
    };
  });
}

async function writeRows(
  job: BatchJob,
  source: RowSource,
  stored: Schema,
  onFile: (file: ParquetFile) => void,
): Promise<void> {
  const engine = await job.workspace.engine();
  const { destination } = job.plan.dataset;
  const options = {
    ...destination,
    folder: join(job.folder, "out"),
    tracksLineage: true,
    longestLine: longestLine(source.spools),
    signal: job.signal,
    onFile,
  };
  if (!job.plan.partitionsLate) return writeParquet(engine, writeJobs(source, stored), options);
  const select = outputRows(source, [...fileFields(stored), ...partitionFields(stored)]);
  const bytes = sumOf(source.spools, (spool) => spool.bytes);
  return writePartitioned(engine, { select, partitionFields: partitionFields(stored), bytes }, options);
}

/** Decides every record of a batch, and settles the schema. */
export async function scanBatch(job: BatchJob): Promise<ScannedBatch> {
  const { plan, startedAt } = job;
  const scan = new BatchScan(job, applyConfig(plan, job.schema));
  await scan.start();
  await scan.dropFailures();
  for (const warning of columnsNotFound(plan, job.schema, scan.observations)) scan.warn(warning);
  if (plan.sql.judges) await applySql(job, scan);
  refuseBadFiles(job, scan);
  await scan.dropFailures();
  if (scan.spools.length === 0) return { files: scan.fileResults(), rows: 0, write: async () => {} };

  let working!: Schema;
  let stored!: Schema;
  await job.settle(async (newest) => {
    const growth = await workingSchema(job, scan, newest);
    working = growth.schema;
    const isStored = (name: string): boolean => newest?.fields.some((field) => field.name === name) === true;
    stored = { ...working, fields: working.fields.filter((field) => !isLeftOut(plan, field) || isStored(field.name)) };
    return { ...growth, schema: stored };
  }, scan.fileResults());
  await fitSpools(scan, working);
  const source = (): RowSource => ({ plan, schema: working, startedAt, spools: scan.spools });
  if (plan.partitionsLate && scan.spools.length > 0) {
    const error = tooManyPartitions(plan.dataset.limits.partitions_per_file);
    const ids = new Set(await overPartitioned(await job.workspace.engine(), source(), job.signal));
    for (const file of scan.fileResults())
      if (allShares(file).some(({ id }) => ids.has(id))) scan.refuse(file.id, error);
  }
  // A required value that the settled type doesn't take makes one more dead letter.
  refuseBadFiles(job, scan);
  await scan.dropFailures(working);

  const files = scan.fileResults();
  const rows = sumOf(files.flatMap(allShares), ({ counts }) => counts.rows);
  return {
    files,
    rows,
    async write(onFile) {
      let written = 0;
      const count = (file: ParquetFile): void => {
        written += file.rows;
        onFile(file);
      };
      if (scan.spools.length > 0) await job.workspace.inWritingTurn(() => writeRows(job, source(), stored, count));
      if (written !== rows) throw new Error(`The Parquet files hold ${written} rows where the scan counted ${rows}.`);
    },
  };
}
