// The checks that only DuckDB can make. It writes a verdict for each record that fails one, and the scanner,
// which alone has the raw text, turns the verdicts into dead letters on a second pass.
import { writeFile } from "node:fs/promises";
import { dirname, resolve } from "node:path";
import { unescape } from "node:querystring";
import { mapLimited } from "../../concurrency";
import { isS3 } from "../../config/paths";
import type { Engine } from "../../duckdb/engine";
import { PLAIN_RECORDS, quoteName, quotePaths, quoteText } from "../../duckdb/sql";
import { REDACTED } from "../../redaction";
import { normalizeName } from "../../schema/names";
import { folderBytesSql, roomForEachFolder } from "../../schema/partitions";
import { columnRules, missingMessage } from "../../schema/rules";
import { type DataType, formatType } from "../../schema/types";
import type { BatchFile, FilteredRecords, Reason } from "../scan/protocol";
import { hasDeletions, sparingDeletions } from "./deletions";
import { filteredRecords } from "./filtered";
import { allRows, castSql, computedSql, expressionSql, type RowSource, scannedRows, pathSql, typeOf } from "./rows";

interface Check {
  field: string;
  reason: Reason;
  message: string;
  /** SQL that is true where the check fails. */
  fails: string;
}

export interface JudgeJob {
  engine: Engine;
  source: RowSource;
  files: BatchFile[];
  /** Some of the rows are records that the scanner has refused. */
  hasRefusedRows: boolean;
  /** Where the verdicts that have errors go, ordered by file and record. */
  path: string;
  exists: (url: string) => Promise<boolean>;
  signal: AbortSignal;
}

export interface Verdicts {
  /** Zero if every record passes. */
  count: number;
  filtered: FilteredRecords;
}

const LOOKUPS_AT_ONCE = 32;

function raises(value: string): string {
  return `TRY(${value} IS NULL) IS NULL`;
}

/** DuckDB's casts round, so a value is compared with its cast. */
function isInexact(value: string, type: DataType | undefined): string {
  const common = type?.kind === "date" ? "TIMESTAMP" : "DOUBLE";
  if (!type || !["int", "bigint", "decimal", "date"].includes(type.kind)) return "false";
  return `TRY(CAST(${castSql(value, type)} AS ${common}) <> CAST(${value} AS ${common}))`;
}

/** The rows with null in place of each value that can't be computed, and the checks that tell of those. */
function guardedRows(source: RowSource): { rows: string; checks: Check[] } {
  const { plan, schema, startedAt } = source;
  const { destination } = plan.dataset;
  let rows = scannedRows(source);
  const checks: Check[] = [];
  for (const column of plan.sql.computed) {
    const [field, name, flag] = [column.name, quoteName(column.name), quoteName(`#${column.name}`)];
    const type = typeOf(schema, [field]);
    const value = computedSql(column, source);
    const isBad = `coalesce(${raises(value)} OR ${isInexact(expressionSql(column.expression, schema), type)}, false)`;
    rows = `SELECT *, TRY(${value}) AS ${name}, ${isBad} AS ${flag} FROM (${rows})`;
    if (!column.sql) continue;
    const message = `${column.sql} fails, or does not give ${type ? formatType(type) : "a value"} exactly; use try_cast or round`;
    checks.push({ field, reason: "type", message, fails: flag });
    if (column.required || field === destination.date_from) {
      const fails = `NOT ${flag} AND coalesce(trim(CAST(${name} AS VARCHAR)), '') = ''`;
      checks.push({ field, reason: "rule", message: missingMessage(column), fails });
    }
    for (const rule of columnRules(column, startedAt)) {
      const fails = `${name} IS NOT NULL AND TRY(${rule.sql(name, type?.kind === "array")}) IS NOT TRUE`;
      checks.push({ field, reason: "rule", message: rule.message, fails });
    }
  }
  for (const field of plan.partitionsLate ? destination.partition_by : []) {
    const fails = `${folderBytesSql(field, quoteName(field))} > ${roomForEachFolder(destination.partition_by, destination.path)}`;
    checks.push({ field, reason: "limit", message: "is too long for a partition folder", fails });
  }
  return { rows, checks };
}

/** A path in a record is taken from the folder of the record's own file. */
function resolveMention(value: string, fileUrl: string): string {
  if (isS3(value)) return value;
  if (value.startsWith("file://")) return unescape(value.replace(/^file:\/\/[^/]*/, ""));
  return isS3(fileUrl) && !value.startsWith("/")
    ? fileUrl.replace(/[^/]*$/, () => value)
    : resolve(dirname(fileUrl), value);
}

async function existenceCheck(job: JudgeJob, rows: string, field: string, index: number): Promise<Check[]> {
  const value = `CAST(${quoteName(field)} AS VARCHAR)`;
  const select = `SELECT DISTINCT _source_file AS file, ${value} AS value FROM (${rows}) WHERE ${quoteName(field)} IS NOT NULL`;
  const mentions = await job.engine.rows<{ file: string; value: string }>(select, job.signal);

  const explain = (error: unknown): never => {
    if (!job.source.plan.dataset.redact || !(error instanceof Error)) throw error;
    // Its class says whether the files are to blame, so only its words change.
    error.message = `A path in the column ${field} could not be looked up: ${REDACTED}. Check that this user may read it.`;
    error.stack = error.message;
    throw error;
  };
  const isThere = async ({ file, value }: { file: string; value: string }): Promise<boolean> =>
    value !== "" && !value.includes("\0") && job.exists(resolveMention(value, file)).catch(explain);
  const found = await mapLimited(mentions, LOOKUPS_AT_ONCE, isThere);
  const missing = mentions.filter((_, at) => !found[at]);
  if (missing.length === 0) return [];
  const path = `${job.path}.missing${index}`;
  await writeFile(path, missing.map((mention) => `${JSON.stringify(mention)}\n`).join(""));
  const table = `read_ndjson(${quotePaths([path])}, columns = {file: 'VARCHAR', value: 'VARCHAR'}, ${PLAIN_RECORDS})`;
  const fails = `{file: _source_file, value: ${value}} IN (SELECT {file: m.file, value: m.value} FROM ${table} AS m)`;
  return [{ field, reason: "rule", message: "names no file or object that exists", fails }];
}

/** SQL for the position in the batch of the file that has a share with the id `id`. */
function positionOfFile(files: BatchFile[]): string {
  const shares = files.flatMap((file) => (file.shares ?? [file]).map(({ id }) => ({ id, position: file.position })));
  // DuckDB takes far longer to bind a list of literals.
  const list = (key: "id" | "position"): string =>
    `from_json('[${shares.map((one) => one[key]).join()}]', '["BIGINT"]')`;
  return `${list("position")}[list_position(${list("id")}, id)]`;
}

export async function noVerdicts(path: string): Promise<Verdicts> {
  await writeFile(path, "");
  return { count: 0, filtered: new Map() };
}

export async function judge(job: JudgeJob): Promise<Verdicts> {
  const { plan, schema } = job.source;
  // One optimizer lifts an expression out of the TRY that guards it. The other skips one that it knows isn't null.
  await job.engine.run("SET GLOBAL disabled_optimizers = 'common_subexpressions,statistics_propagation'");
  const { rows, checks } = guardedRows(job.source);
  const drops = plan.sql.computed.filter((column) => column.on_null);
  const filters = drops.map(({ name }) =>
    sparingDeletions(plan, schema, `(${quoteName(name)} IS NULL AND NOT ${quoteName(`#${name}`)})`, [name]),
  );
  for (const part of plan.sql.whereParts) {
    const reads = part.references.map(({ path }) => path[0]!);
    const condition = expressionSql(part, schema);
    filters.push(sparingDeletions(plan, schema, `coalesce(TRY(${condition} IS NOT TRUE), false)`, reads));
  }
  if (plan.sql.where) {
    const condition = expressionSql(plan.sql.where, schema);
    const reads = plan.sql.where.references.map(({ path }) => path[0]!);
    checks.push({
      field: "where",
      reason: "type",
      message: "the condition fails on this record",
      fails: sparingDeletions(plan, schema, raises(condition), reads),
    });
  }
  const filtered = filters.join(" OR ") || "false";
  for (const { field, message, expression } of plan.sql.rules) {
    // As with a CHECK constraint, null passes: `required` is what asks for a value.
    const fails = `TRY(${expressionSql(expression, schema)} IS NOT FALSE) IS NOT TRUE`;
    checks.push({ field, reason: "rule", message, fails });
  }
  for (const [index, { name: field, unique, exists }] of plan.dataset.columns.entries()) {
    if (!typeOf(schema, [field])) continue;
    const name = quoteName(field);
    const earlier = `row_number() OVER (PARTITION BY _source_file_id, ${name}, ${filtered} ORDER BY _source_record) > 1`;
    const message = "repeats the value of an earlier record in this file";
    if (unique) checks.push({ field, reason: "rule", message, fails: `${name} IS NOT NULL AND ${earlier}` });
    if (exists) checks.push(...(await existenceCheck(job, rows, field, index)));
  }

  if (hasDeletions(plan.dataset))
    for (const check of checks) if (check.reason === "rule") check.fails = `(${check.fails}) AND NOT _deleted`;

  const fieldValue = (field: string): string => {
    const path = field.split(".").map(normalizeName);
    return typeOf(schema, path) ? pathSql(schema, path) : "NULL";
  };
  const flags = checks.map(({ fails, field }, i) => `, ${fails} AS f${i}, ${fieldValue(field)} AS v${i}`);
  const errors = checks.map(
    ({ field, reason, message }, i) =>
      `CASE WHEN f${i} THEN {field: ${quoteText(field)}, reason: '${reason}', message: ${quoteText(message)}, value: CAST(to_json(v${i}) AS VARCHAR)} END`,
  );
  const flagged = `SELECT _source_file_id AS id, _source_record AS record, ${filtered} AS filtered ${flags.join("")} FROM (${rows})`;
  const anyOf = (matters: (check: Check) => boolean): string =>
    `(${checks.flatMap((check, i) => (matters(check) ? `f${i}` : [])).join(" OR ") || "false"}) IS TRUE`;
  // A filtered record's errors matter only if the filter may have read a value that could not be read or computed.
  const matters = ({ field, reason }: Check): boolean =>
    job.hasRefusedRows || (reason === "type" && plan.sql.filterReads.includes(field));
  const isSimplyFiltered = `(filtered AND NOT ${anyOf(matters)}) IS TRUE`;
  const [row] = await job.engine.rows<{ Count: string }>(
    `COPY (
       SELECT ${positionOfFile(job.files)} AS file, record, filtered, list_filter([${errors.join(", ")}], lambda e: e IS NOT NULL) AS errors
       FROM (${flagged}) WHERE ${anyOf(() => true)} AND NOT ${isSimplyFiltered}
       ORDER BY file, record
     ) TO ${quoteText(job.path)} (FORMAT json, PRESERVE_ORDER true)`,
    job.signal,
  );
  const simply = `SELECT id, record FROM (${flagged}) WHERE ${isSimplyFiltered}`;
  const bitmaps: FilteredRecords = plan.sql.filters
    ? await filteredRecords(job.engine, simply, job.files, job.signal)
    : new Map<number, Uint8Array>();
  return { count: Number(row!.Count) + bitmaps.size, filtered: bitmaps };
}

/** The ids of the files, or shares, that feed more partitions than the limit, where only SQL knows the partitions. */
export async function overPartitioned(engine: Engine, source: RowSource, signal: AbortSignal): Promise<number[]> {
  const { destination, limits } = source.plan.dataset;
  const rows = await engine.rows<{ id: string }>(
    `SELECT _source_file_id AS id FROM (${allRows(source)}) GROUP BY 1
     HAVING count(DISTINCT row(${destination.partition_by.map(quoteName).join(", ")})) > ${limits.partitions_per_file}`,
    signal,
  );
  return rows.map(({ id }) => Number(id));
}
