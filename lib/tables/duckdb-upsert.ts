// The newest row for each key: of all the input, or of new input and the rows and deletes that a table has.
import { isDeepStrictEqual } from "node:util";
import type { Engine } from "../duckdb/engine";
import { respell } from "../duckdb/respell";
import { quoteName, quoteText, sqlType } from "../duckdb/sql";
import { type LocalRelation, relationRows } from "./relation";
import { type Field, isScalar } from "../schema/types";
import { NULL_KEY, ViolationError } from "./checks";
import { countRows, type Rows, violationsOf } from "./duckdb-result";
import type { Job, UpsertRules } from "./job";
import { unmovedSql } from "./moves";

type Files = LocalRelation["files"];

export interface Previous {
  columns: Field[];
  files: Files;
  tombstones: Files;
}

export interface Merge {
  /** The rows of the partitions that are written anew. */
  select: string;
  /** The files of the other partitions. */
  kept: Files;
  /** All the tombstones, if any has come or gone. */
  tombstones?: string;
}

const list = (names: string[]): string => names.map(quoteName).join(", ");

function newest(select: string, columns: Field[], { key, rank, moves, mayTie }: UpsertRules): string {
  const ranking = rank
    .flatMap((name) => columns.filter((column) => column.name === name))
    .map(({ name, type }) =>
      name === "_source_file" && type.kind === "string" ? unmovedSql(name, moves) : quoteName(name),
    );
  // By name, so that a column which appears later, null in older rows, leaves their order alone.
  const others = columns
    .filter(({ name }) => mayTie && !key.includes(name) && !rank.includes(name))
    .sort((a, b) => Buffer.compare(Buffer.from(a.name), Buffer.from(b.name)))
    .map(({ name, type }) => (isScalar(type) ? quoteName(name) : `CAST(${quoteName(name)} AS VARCHAR)`));
  const order = [...ranking, `"#deleted"`, ...others].map((term) => `${term} DESC NULLS LAST`);
  return `FROM (${select}) QUALIFY row_number() OVER (PARTITION BY ${list(key)} ORDER BY ${order.join(", ")}) = 1`;
}

async function refuseNullKeys(engine: Engine, job: Job, { select, columns }: Rows): Promise<void> {
  const { plan, signal } = job;
  const isNull = plan.upsert!.key.map((name) => `${quoteName(name)} IS NULL`).join(" OR ");
  if ((await countRows(engine, `"#changes" WHERE ${isNull}`, signal)) === 0) return;
  const place = ["_source_file", "_source_line", "_source_record"];
  const hasPlace = place.every((name) => columns.some((column) => column.name === name));
  const sql = `SELECT ${hasPlace ? list(place) : "*"} FROM (${select}) WHERE ${isNull} ORDER BY ALL`;
  throw new ViolationError(await violationsOf(engine, [{ title: NULL_KEY, sql }], job));
}

/** The files of the partitions that hold a changed key, or that are to get one. */
async function touchedFiles(engine: Engine, job: Job, columns: Field[], files: Files, rows: string): Promise<Files> {
  const { partition_by: partitionBy, key } = job.table;
  if (partitionBy.length === 0 || files.length === 0) return files;
  const types = partitionBy.map((name) => sqlType(columns.find((column) => column.name === name)!.type));
  const partitions = files.map(({ partition }, index) => {
    const values = partition.map((text, at) => `CAST(${text === null ? "NULL" : quoteText(text)} AS ${types[at]})`);
    return `(${index}, ${values.join(", ")})`;
  });
  const isSame = partitionBy.map(quoteName).map((name) => `files.${name} IS NOT DISTINCT FROM changed.${name}`);
  const touched = await engine.rows<{ index: number }>(
    `SELECT "#index" AS index FROM (VALUES ${partitions.join(", ")}) AS files ("#index", ${list(partitionBy)})
     SEMI JOIN (
       SELECT ${list(partitionBy)} FROM (${rows}) SEMI JOIN "#changes" USING (${list(key)})
       UNION SELECT ${list(partitionBy)} FROM "#changes" WHERE NOT "#deleted"
     ) AS changed ON ${isSame.join(" AND ")}`,
    job.signal,
  );
  return touched.map(({ index }) => files[index]!);
}

export async function mergeRows(engine: Engine, job: Job, result: Rows, previous?: Previous): Promise<Merge> {
  const { plan, table, signal } = job;
  const { columns } = result;
  const rules = plan.upsert!;
  const marked = `SELECT *, coalesce(CAST((${respell(rules.deleteWhen)}\n) AS BOOLEAN), false) AS "#deleted" FROM (${result.select})`;
  await engine.run(`CREATE TABLE "#changes" AS ${newest(marked, columns, rules)}`, signal);
  await refuseNullKeys(engine, job, result);

  // A tombstone keeps no more of a deleted row than it takes to rank it.
  const remembered = columns.filter(({ name }) => rules.key.includes(name) || rules.rank.includes(name));
  const live = (from: string): string => `SELECT * EXCLUDE ("#deleted") FROM ${from} WHERE NOT "#deleted"`;
  const dead = (from: string): string =>
    `SELECT ${list(remembered.map(({ name }) => name))} FROM ${from} WHERE "#deleted"`;
  if (!previous) return { select: live(`"#changes"`), kept: [], tombstones: dead(`"#changes"`) };

  const rowsOf = (files: Files): string =>
    relationRows({ format: "parquet", columns, partitionBy: table.partition_by, files });
  const tombstones = relationRows({
    format: "parquet",
    columns: remembered,
    partitionBy: [],
    files: previous.tombstones,
  });
  // New columns go into every file, so that any reader can take the table's columns from any one of them.
  const touched = !isDeepStrictEqual(columns, previous.columns)
    ? previous.files
    : (await countRows(engine, `"#changes"`, signal)) > 0
      ? await touchedFiles(engine, job, columns, previous.files, rowsOf(previous.files))
      : [];
  const changed = (rows: string): string => `(${rows}) SEMI JOIN "#changes" USING (${list(rules.key)})`;
  const unchanged = (rows: string): string => `SELECT * FROM (${rows}) ANTI JOIN "#changes" USING (${list(rules.key)})`;
  const rivals = `FROM "#changes"
    UNION ALL BY NAME SELECT *, false AS "#deleted" FROM ${changed(rowsOf(touched))}
    UNION ALL BY NAME SELECT *, true AS "#deleted" FROM ${changed(tombstones)}`;
  await engine.run(`CREATE TABLE "#winners" AS ${newest(rivals, columns, rules)}`, signal);
  const meetsDeletes = await countRows(engine, `(${dead(`"#winners"`)} UNION ALL FROM ${changed(tombstones)})`, signal);
  const rewritten = new Set(touched);
  return {
    select: `${unchanged(rowsOf(touched))} UNION ALL BY NAME ${live(`"#winners"`)}`,
    kept: previous.files.filter((file) => !rewritten.has(file)),
    tombstones: meetsDeletes > 0 ? `${unchanged(tombstones)} UNION ALL BY NAME ${dead(`"#winners"`)}` : undefined,
  };
}
