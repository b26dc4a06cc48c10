// What one build reads and does, whichever engine runs it.
import type { Dataset } from "../config/dataset";
import type { Table } from "../config/table";
import type { Engine } from "../duckdb/engine";
import { mentions, namesOf, quoteName } from "../duckdb/sql";
import type { Queries } from "../ledger/database";
import type { MeasuredFile } from "../ledger/iceberg-files";
import { liveOutputs } from "../ledger/outputs";
import { schemaCovering } from "../ledger/schemas";
import { filesAddedBetween, outputsHolding } from "../ledger/table-inputs";
import { type Basis, currentContent, type TableContent, type Version } from "../ledger/tables";
import type { Lake } from "../lake/lake";
import type { Relation } from "./relation";
import { normalizeName } from "../schema/names";
import { unreadablePaths } from "../schema/readable";
import { LINEAGE_FIELDS } from "../schema/types";
import { type CheckQuery, checkQueries } from "./checks";
import { type Move, readMoves, recoverPlaces } from "./moves";
import { findStreams, type Streams } from "./streams";
import type { Survey } from "./survey";

export interface Input extends Relation {
  /** The names that SQL knows it by. */
  names: string[];
}

export interface UpsertRules {
  key: string[];
  /** Of these columns, those that the result has rank a key's rows: the greatest wins, and null is least. */
  rank: string[];
  /** They apply to `_source_file`, where it ranks. */
  moves: Move[];
  /** After `rank`, a delete wins. If rows could still tie, the values of the other columns decide. */
  mayTie: boolean;
  deleteWhen: string;
  /** What the result holds under this prefix is kept without it, unless the result has a column of that name. */
  carriedPrefix: string;
}

export interface BuildPlan {
  inputs: Input[];
  sql: string;
  /** The columns that the result must have, each with the reason. */
  needs: Record<string, string>;
  /** The columns of the current version, if the same SQL made it. */
  earlierNames?: string[];
  upsert?: UpsertRules;
  /** The version that an upsert changes. With it, `inputs` have just the new rows. */
  previous?: TableContent;
  checks: CheckQuery[];
  /** The inputs that SQL checks name. An upsert's are whole here. */
  checkInputs: Input[];
  /** Why an upsert reads all its input, if its SQL is the cause. */
  note?: string;
}

/** What an engine is handed. It writes below the version's folder, and returns the content. */
export interface Job extends Lake, Version {
  table: Table;
  plan: BuildPlan;
  scratch: string;
  signal: AbortSignal;
}

export interface Built {
  content: TableContent;
  /** For an Iceberg table, those of the content's files that are new. */
  added: MeasuredFile[];
}

const CARRIED_PREFIX = "_carried";
const POSITION = ["_source_file", "_source_file_id", "_source_record"];
const CARRIED = [...POSITION, "_source_line", "_change_timestamp", "_deleted"];

type Only = Pick<Relation, "fileIds" | "lastRecords">;

async function readInput(db: Queries, name: string, isDataset: boolean, only?: Only): Promise<Input> {
  const names = namesOf(name);
  if (!isDataset) return { ...(await currentContent(db, name))!.content, names };
  const files = await (only?.fileIds ? outputsHolding(db, only.fileIds) : liveOutputs(db, name, "parquet"));
  const { fields, partitionBy } = (await schemaCovering(db, name, files))!.schema;
  return { names, format: "parquet", columns: [...fields, ...LINEAGE_FIELDS], partitionBy, files, ...only };
}

/** For each input that an upsert can take in pieces, its new files. Undefined if it must start from nothing. */
async function newFiles(
  db: Queries,
  table: Table,
  [before, now]: [Basis, Basis],
  isStream: (input: string) => boolean,
): Promise<Map<string, Only> | undefined> {
  const added = new Map<string, Only>();
  for (const input of table.inputs) {
    const [from, to] = [before.marks[input]!, now.marks[input]!];
    const ids = isStream(input) ? await filesAddedBetween(db, input, from, to) : undefined;
    if (ids) added.set(input, { fileIds: ids });
    else if (from !== to) return undefined;
  }
  return added;
}

/** Adds the driving input's lineage to the SELECT, so that ties and null keys don't depend on what a user selects. */
function withLineage(sql: string, { driver }: Streams, inputs: Input[], quote: (name: string) => string): string {
  const columns = inputs.find(({ names }) => driver && names.includes(driver.input))?.columns;
  if (!driver || !columns) return sql;
  const added = CARRIED.filter((name) => columns.some((column) => column.name === name)).map(
    (name) => ` ${quote(driver.alias)}.${name} AS ${CARRIED_PREFIX}${name},`,
  );
  return `${sql.slice(0, driver.offset)}${added.join("")} ${sql.slice(driver.offset)}`;
}

function upsertRules(
  table: Table,
  inputs: Input[],
  moves: Move[],
  mayTie: boolean,
): Pick<BuildPlan, "upsert" | "needs"> {
  const inInputs = (name: string): boolean => inputs.some(({ columns }) => columns.some((one) => one.name === name));
  const needs: BuildPlan["needs"] = {};
  for (const setting of ["key", "order_by"] as const) for (const name of table[setting] ?? []) needs[name] = setting;
  if (!table.order_by && inInputs("_change_timestamp")) needs._change_timestamp = "the default order_by";
  if (!table.delete_when && inInputs("_deleted")) needs._deleted = "the default delete_when";
  const rank = [...new Set([...(table.order_by ?? ["_change_timestamp"]), ...POSITION])];
  const deleteWhen = table.delete_when ?? (needs._deleted ? "_deleted" : "false");
  return { needs, upsert: { key: table.key, rank, moves, mayTie, deleteWhen, carriedPrefix: CARRIED_PREFIX } };
}

export function quoteForSpark(name: string): string {
  return `\`${name.replaceAll("`", "``")}\``;
}

export async function planBuild(
  lake: Lake,
  engine: Engine,
  table: Table,
  datasets: Dataset[],
  { basis, current, delivered }: Survey,
  fromNothing: boolean,
): Promise<BuildPlan> {
  const db = lake.database;
  const quote = table.engine === "spark" ? quoteForSpark : quoteName;
  const isDataset = (input: string): boolean => datasets.some(({ name }) => name === input);
  const read = (names: string[], only?: Map<string, Only>): Promise<Input[]> =>
    Promise.all(names.map((name) => readInput(db, name, isDataset(name), only?.get(name))));
  const sql = table.sql ?? `SELECT * FROM ${quote(table.inputs[0]!)}`;
  const checked = table.inputs.filter((name) => table.checks.some((check) => mentions(check.sql ?? "", name)));
  const isSameDefinition = current?.basis.definition === basis!.definition;
  const earlier = isSameDefinition ? (await currentContent(db, table.name))?.content : undefined;
  const common = {
    earlierNames: earlier?.columns.map(({ name }) => name),
    needs: Object.fromEntries(table.partition_by.map((name) => [name, "partition_by"])),
    checks: checkQueries(table, quote),
    checkInputs: await read(checked, delivered),
  };
  if (table.mode !== "upsert") return { ...common, sql, inputs: await read(table.inputs, delivered) };

  const streams = await findStreams(engine, sql);
  const isStream = (input: string): boolean => isDataset(input) && streams.inputs.has(normalizeName(input));
  const isSame = !fromNothing && isSameDefinition;
  const previous = isSame ? earlier : undefined;
  // Fields that are about to be renamed would read as null in the earlier rows.
  const goesOn = isSame && unreadablePaths(previous?.columns ?? []).length === 0;
  const added = goesOn ? await newFiles(db, table, [current.basis, basis!], isStream) : undefined;
  const inputs = await read(table.inputs, added);
  await recoverPlaces(lake, engine, datasets);
  const moves = await readMoves(db, datasets);
  const { needs, upsert } = upsertRules(table, inputs, moves, table.sql !== undefined || !isDataset(table.inputs[0]!));
  return {
    ...common,
    inputs,
    sql: table.sql ? withLineage(sql, streams, inputs, quote) : sql,
    needs: { ...common.needs, ...needs },
    upsert,
    previous: added && previous,
    note:
      streams.inputs.size === 0
        ? "Its sql may combine rows, so every build reads all its input. Aggregate in a table after this one."
        : undefined,
  };
}
