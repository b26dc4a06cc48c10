// Whether a table is out of date. It asks the ledger, and reads no rows.
import { createHash } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import type { Dataset } from "../config/dataset";
import type { Table } from "../config/table";
import { datasetMarks } from "../ledger/table-inputs";
import { type Basis, currentVersion, type CurrentVersion, type Failure, latestFailure } from "../ledger/tables";
import type { Lake } from "../lake/lake";
import { chooseDelivery, type DeliveredRows } from "./deliveries";

export interface Survey {
  current?: CurrentVersion;
  /** What a build would start from now. Absent if an input has nothing to give yet, and then `note` says so. */
  basis?: Basis;
  isFresh: boolean;
  /** The latest build's failure, if the table has been out of date since. */
  failure?: Failure;
  /** For a snapshot, the files of each dataset's delivery. */
  delivered: Map<string, DeliveredRows>;
  note?: string;
}

function digest(value: unknown): string {
  return createHash("sha256").update(JSON.stringify(value)).digest("hex").slice(0, 32);
}

/**
 * Marks are read before any list of files. Rows that come in between are thus built from twice, which does no harm,
 * and never missed.
 */
export async function surveyTable(lake: Lake, table: Table, datasets: Dataset[]): Promise<Survey> {
  const { database } = lake;
  const { inputs, mode, sql, key, order_by, delete_when, partition_by, engine, format, compression } = table;
  const datasetOf = (input: string): Dataset | undefined => datasets.find(({ name }) => name === input);
  const sources = inputs.map((input) => [input, datasetOf(input) ? "dataset" : "table"]);
  const definition = digest([
    sources,
    mode,
    sql,
    key,
    order_by,
    delete_when,
    partition_by,
    engine,
    format,
    compression,
  ]);
  const basis: Basis = { definition, checks: digest(table.checks), marks: {}, deliveries: {} };
  const current = await currentVersion(database, table.name);
  const survey: Survey = { current, isFresh: false, delivered: new Map() };
  for (const name of inputs) {
    const dataset = datasetOf(name);
    if (!dataset) {
      const input = await currentVersion(database, name);
      if (!input) return { ...survey, note: `Its input ${name} is not built yet.` };
      basis.marks[name] = `version ${input.version}`;
      continue;
    }
    const { changes, withdrawals } = await datasetMarks(database, name);
    if (changes === null) return { ...survey, note: `Its input ${name} has no rows yet.` };
    basis.marks[name] = changes;
    if (mode !== "snapshot") continue;
    const { complete, holdup } = await chooseDelivery(lake, table, dataset, current?.basis.deliveries[name]);
    if (!complete) return { ...survey, note: holdup ?? `Its input ${name} has no delivery yet.` };
    survey.note ??= holdup;
    survey.delivered.set(name, complete.rows);
    const { fileIds, lastRecords } = complete.rows;
    basis.marks[name] = digest([fileIds, withdrawals, ...Object.entries(lastRecords)]);
    basis.deliveries[name] = complete.name;
  }
  const isFresh = isDeepStrictEqual(basis, current?.basis);
  return { ...survey, basis, isFresh, failure: isFresh ? undefined : await latestFailure(database, table.name) };
}

/** Whether the rows of this very config and input have already failed a check. */
export function wouldFailAgain({ basis, failure }: Survey): boolean {
  return failure?.isCertain === true && isDeepStrictEqual(failure.basis, basis);
}
