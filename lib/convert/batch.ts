// One batch from raw files to Parquet on local disk.
//
// The scanner writes row groups before the types of new fields are known, in those of their first values, and counts
// the kinds that it sees. Once the schema is settled, nearly every part fits it. One that doesn't is scanned again.
import { join } from "node:path";
import { mapLimited } from "../concurrency";
import { sumOf } from "../lists";
import { rethrowWithoutSqlValues } from "../redaction";
import { type Growth, growSchema, leafCount, scanFits } from "../schema/evolve";
import { type Field, LINEAGE_FIELDS, type Schema } from "../schema/types";
import { BatchScan, type Part, type ScanJob } from "./batch-scan";
import { abandonedColumns, emptyColumns } from "./column-warnings";
import { prepareFooters } from "./footer";
import { makeRoom } from "./memory";
import { unknownInSql, unmatchedSettings, withFieldsMet } from "./misspellings";
import { leafId, leavesOfFields } from "./parquet/leaves";
import type { ParquetFile } from "./parquet-writer";
import { applyConfig, isLeftOut } from "./plan";
import { allShares, type FileResult, tooManyPartitions } from "./scan/protocol";
import { typeComputed } from "./sql/computed-types";
import { withExtract } from "./sql/extracts";
import { judge, noVerdicts, overPartitioned } from "./sql/judge";
import { mayRefuse } from "./sql/may-refuse";
import { writeBatch } from "./write-batch";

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
  if (growth.doubtsGuesses) {
    await scan.giveUpGuesses();
    return workingSchema(job, scan, stored);
  }
  let schema = withFieldsMet(plan, growth.schema, scan.observations);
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

async function fitParts(scan: BatchScan, schema: Schema): Promise<void> {
  const settled = new Set(leavesOfFields([...schema.fields, ...LINEAGE_FIELDS]).map(leafId));
  const fits = ({ settledUnder, observations, result: { leaves } }: Part): boolean =>
    settledUnder
      ? JSON.stringify(settledUnder) === JSON.stringify(schema)
      : leaves?.every((leaf) => settled.has(leafId(leaf))) === true &&
        observations.every((seen) => scanFits(seen, schema));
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
  for (const warning of unknownInSql(plan, schema, scan.observations)) scan.warn(warning);
  const source = { plan, schema, startedAt };
  if (!(await mayRefuse(engine, source))) return;
  await fitParts(scan, schema);
  const read = schema.fields.filter(({ name }) => plan.sql.inputs.includes(name));
  const threads = await makeRoom(engine, leafCount({ ...schema, fields: read }));
  await mapLimited(scan.parts, threads, async (part, index) => {
    const { groups, hasRefusedRows } = part.result;
    const path = join(job.folder, `verdicts-${index}`);
    const judging = { engine, files: part.files, hasRefusedRows, path, exists: job.exists, signal };
    const verdicts =
      groups.length > 0
        ? await withExtract(source, { groups, folder: job.folder }, (rows) => judge({ ...judging, source: rows }))
        : await noVerdicts(path);
    const standsAsItIs = verdicts.count === 0 && !hasRefusedRows && !part.isOnlyForSql;
    part.judgement = { path, filtered: verdicts.filtered };
    part.isOnlyForSql = false;
    if (!standsAsItIs) await scan.rescan([part]);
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

function warnOfSettings({ plan, schema, files }: BatchJob, scan: BatchScan): void {
  const { observations } = scan;
  // Records that are all broken say nothing about the names of fields.
  if (observations.every(({ paths }) => paths.length === 0)) return;
  for (const warning of unmatchedSettings(plan, schema, observations, files)) scan.warn(warning);
  for (const warning of abandonedColumns(plan, schema, observations)) scan.warn(warning);
}

async function decideBatch(job: BatchJob): Promise<ScannedBatch> {
  const { plan, startedAt } = job;
  const scan = new BatchScan(job, applyConfig(plan, job.schema));
  prepareFooters();
  await scan.start();
  await scan.dropFailures();
  warnOfSettings(job, scan);
  if (plan.sql.judges) await applySql(job, scan);
  refuseBadFiles(job, scan);
  await scan.dropFailures();
  // A scan that wrote no rows has counted no partitions. A file that feeds too many must not decide a type.
  if (plan.dataset.destination.partition_by.length > 0 && scan.parts.some(({ result }) => !result.leaves)) {
    await fitParts(scan, (await workingSchema(job, scan, job.schema)).schema);
    await scan.dropFailures();
  }
  if (!scan.hasRows) {
    await scan.joinDeadLetters();
    return { files: scan.fileResults(), rows: 0, write: async () => {} };
  }

  let working!: Schema;
  let stored!: Schema;
  await job.settle(async (newest) => {
    const growth = await workingSchema(job, scan, newest);
    working = growth.schema;
    for (const warning of [...(growth.warnings ?? []), ...emptyColumns(plan, working, scan.observations)])
      scan.warn(warning);
    const isStored = (name: string): boolean => newest?.fields.some((field) => field.name === name) === true;
    stored = { ...working, fields: working.fields.filter((field) => !isLeftOut(plan, field) || isStored(field.name)) };
    return { ...growth, schema: stored };
  }, scan.fileResults());
  await fitParts(scan, working);
  const source = { plan, schema: working, startedAt };
  if (plan.partitionsLate && scan.hasRows) {
    const error = tooManyPartitions(plan.dataset.limits.partitions_per_file);
    const engine = await job.workspace.engine();
    const extracted = { groups: scan.groups, folder: job.folder };
    const ids = new Set(await withExtract(source, extracted, (rows) => overPartitioned(engine, rows, job.signal)));
    for (const file of scan.fileResults())
      if (allShares(file).some(({ id }) => ids.has(id))) scan.refuse(file.id, error);
  }
  // A required value that the settled type doesn't take makes one more dead letter.
  refuseBadFiles(job, scan);
  await scan.dropFailures(working);
  await scan.joinDeadLetters();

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
      const { groups, output } = scan;
      if (groups.length > 0) await writeBatch({ ...job, source, stored, groups, output, onFile: count });
      await scan.flushes.finished();
      if (written !== rows) throw new Error(`The Parquet files hold ${written} rows where the scan counted ${rows}.`);
    },
  };
}

/** Decides every record of a batch, and settles the schema. */
export async function scanBatch(job: BatchJob): Promise<ScannedBatch> {
  if (!job.plan.dataset.redact) return decideBatch(job);
  const batch = await decideBatch(job).catch(rethrowWithoutSqlValues);
  return { ...batch, write: (onFile) => batch.write(onFile).catch(rethrowWithoutSqlValues) };
}
