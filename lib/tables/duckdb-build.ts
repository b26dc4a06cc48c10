// Builds a version on this machine: write to the scratch folder, check what was written, then store it.
import { randomUUID } from "node:crypto";
import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import { mapLimited } from "../concurrency";
import { makeRoom } from "../convert/memory";
import { writeParquet, writePartitioned } from "../convert/parquet-writer";
import type { Engine } from "../duckdb/engine";
import { namesOf, quoteName, quoteText, withOptionalColumns } from "../duckdb/sql";
import type { TableContent, TableFile } from "../ledger/tables";
import { fetchRelation, type LocalRelation, relationRows } from "./relation";
import { fetchOutputs } from "../destinations/rows";
import { overlongValue, partitionFolder, type PartitionValues } from "../schema/partitions";
import { type Field, leavesOf } from "../schema/types";
import { ViolationError } from "./checks";
import { checkSyntax, countRows, resultRows, violationsOf } from "./duckdb-result";
import { type Merge, mergeRows, type Previous } from "./duckdb-upsert";
import { sealLocal } from "./iceberg-files";
import type { Built, Input, Job } from "./job";

type LocalFile = TableFile & { path: string };

const PUTS_AT_ONCE = 8;
/** A result's size isn't known beforehand. This has the writer start a new file whenever one is full. */
const UNKNOWN_BYTES = Number.MAX_SAFE_INTEGER;

/** Writes rows to local files, and chooses their keys below `folder`. */
async function write(
  engine: Engine,
  job: Job,
  folder: string,
  select: string,
  partitions: Field[],
): Promise<LocalFile[]> {
  const { table, scratch, signal } = job;
  const names = partitions.map(({ name }) => name);
  const [{ threads }] = (await engine.rows(`SELECT current_setting('threads') AS threads`)) as [{ threads: string }];
  const files: LocalFile[] = [];
  const onFile = ({ path, partition }: { path: string; partition: PartitionValues }): void => {
    const overlong = names[overlongValue(names, partition, folder)];
    if (overlong) throw new Error(`A value of ${overlong} is too long to name a folder. Shorten it in sql.`);
    const key = `${folder}${partitionFolder(names, partition)}part-${job.version}-${files.length}.parquet`;
    files.push({ key, path, partition });
  };
  const options = { ...table, folder: join(scratch, "written"), tracksLineage: false, signal, onFile };
  if (partitions.length > 0) {
    await writePartitioned(engine, { select, partitionFields: partitions, bytes: UNKNOWN_BYTES }, options);
  } else {
    await engine.run(`CREATE TABLE "#rows" AS ${select}`, signal);
    const rows = await countRows(engine, `"#rows"`, signal);
    if (rows > 0)
      await writeParquet(engine, [{ select: `FROM "#rows"`, partition: [], rows, bytes: UNKNOWN_BYTES }], options);
    await engine.run(`DROP TABLE "#rows"`);
  }
  // The writer shares the threads out among its partitions.
  await engine.run(`SET threads = ${threads}`);
  return files;
}

/** Shows the columns of an empty table to readers that look for a file. */
async function writeEmpty(
  engine: Engine,
  { scratch, version }: Job,
  folder: string,
  select: string,
): Promise<LocalFile> {
  await mkdir(join(scratch, "written"), { recursive: true });
  const path = join(scratch, "written", randomUUID());
  await engine.run(`COPY (${withOptionalColumns(select)} LIMIT 0) TO ${quoteText(path)} (FORMAT parquet)`);
  return { key: `${folder}part-${version}-0.parquet`, path, partition: [] };
}

async function fetchPrevious(job: Job, { columns, files, tombstones }: TableContent): Promise<Previous> {
  const unpartitioned = tombstones.map((key) => ({ key, partition: [] }));
  return {
    columns,
    files: await fetchOutputs(job, files, job.scratch),
    tombstones: await fetchOutputs(job, unpartitioned, job.scratch),
  };
}

async function createViews(engine: Engine, relations: LocalRelation<Input>[]): Promise<void> {
  for (const relation of relations) {
    const rows = relationRows(relation);
    for (const name of relation.names) await engine.run(`CREATE OR REPLACE VIEW ${quoteName(name)} AS ${rows}`);
  }
}

export async function buildWithDuckdb(engine: Engine, job: Job): Promise<Built> {
  const { store, table, plan, scratch, signal } = job;
  await checkSyntax(engine, table.file, "sql", table.sql ?? plan.sql);
  for (const { sql } of plan.checks) await checkSyntax(engine, table.file, "checks", sql);
  if (table.delete_when) await checkSyntax(engine, table.file, "delete_when", `SELECT (${table.delete_when}\n)`);

  const fetchAll = (inputs: Input[]): Promise<LocalRelation<Input>[]> =>
    mapLimited(inputs, 1, (input) => fetchRelation(job, input, scratch));
  const inputs = await fetchAll(plan.inputs);
  const checkInputs = plan.previous ? await fetchAll(plan.checkInputs) : [];
  const previous = plan.previous && (await fetchPrevious(job, plan.previous));
  const readable = [...inputs, ...checkInputs].flatMap(({ files }) => files);
  await engine.confine(
    [],
    [readable, previous?.files ?? [], previous?.tombstones ?? []].flat().map(({ path }) => path),
  );
  await createViews(engine, inputs);

  const result = await resultRows(engine, job);
  const { columns } = result;
  // An upsert reads, ranks and writes each column within one statement.
  const leaves = columns.flatMap(({ type }) => leavesOf(type)).length * (plan.upsert ? 2 : 1);
  await engine.run(`SET threads = ${await makeRoom(engine, leaves)}`);
  const merge: Merge = plan.upsert
    ? await mergeRows(engine, job, result, previous)
    : { select: result.select, kept: [] };
  const partitionBy = table.partition_by;
  const partitions = partitionBy.map((name) => columns.find((column) => column.name === name)!);
  const folder = `${job.folder}rows/`;
  const written = await write(engine, job, folder, merge.select, partitions);
  const isIceberg = table.format === "iceberg";
  const added = isIceberg ? await sealLocal(job, columns, written) : [];
  if (!isIceberg && written.length + merge.kept.length + partitions.length === 0) {
    written.push(await writeEmpty(engine, job, folder, result.select));
  }
  const tombstones = merge.tombstones && (await write(engine, job, `${job.folder}deleted/`, merge.tombstones, []));

  const files = [...merge.kept, ...written];
  await createViews(engine, [
    ...checkInputs,
    { names: namesOf(table.name), format: "parquet", columns, partitionBy, files },
  ]);
  const violations = await violationsOf(engine, plan.checks, job);
  if (violations.length > 0) throw new ViolationError(violations);
  const rows = await countRows(engine, quoteName(table.name), signal);

  await mapLimited([...written, ...(tombstones || [])], PUTS_AT_ONCE, ({ path, key }) => store.put(path, key, signal));
  const content = {
    format: table.format,
    columns,
    partitionBy,
    rows,
    folder: written.length === 0 && merge.kept.length > 0 ? plan.previous!.folder : folder,
    files: files.map(({ key, partition }) => ({ key, partition })),
    tombstones: tombstones ? tombstones.map(({ key }) => key) : (plan.previous?.tombstones ?? []),
  };
  return { content, added };
}
