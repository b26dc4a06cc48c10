// The table NAME_files: what the ledger knows of a dataset's raw files.
import { randomUUID } from "node:crypto";
import { appendFile } from "node:fs/promises";
import { join } from "node:path";
import { freeTableName } from "../config/dataset";
import { noRows, PLAIN_RECORDS, quoteName, quotePaths, sqlType } from "../duckdb/sql";
import type { Lake } from "../lake/lake";
import { listFiles } from "../ledger/file-list";
import { normalizeName } from "../schema/names";
import { parseType } from "../schema/parse-type";
import type { Field } from "../schema/types";

export const FILE_FIELDS: Field[] = Object.entries({
  file_id: "bigint",
  path: "string",
  status: "string",
  records: "bigint",
  rows: "bigint",
  dead: "bigint",
  filtered: "bigint",
  rescued: "bigint",
  bytes: "bigint",
  modified_at: "timestamp",
  listed_at: "timestamp",
  processed_at: "timestamp",
  attempts: "int",
  error: "string",
  run_id: "string",
  archive_path: "string",
}).map(([name, type]) => ({ name, type: parseType(type) }));

/** NAME_files, with a number after it if one of the user's own datasets or tables has that name. */
export function filesTableName(dataset: string, ownNames: string[]): string {
  return freeTableName(`${dataset}_files`, ownNames.map(normalizeName));
}

/** A SELECT of a dataset's files. There may be millions, so they reach DuckDB through a file in `scratch`. */
export async function fileRows(
  { store, database }: Lake,
  dataset: string,
  scratch: string,
  signal: AbortSignal,
): Promise<string> {
  const path = join(scratch, `${randomUUID()}.ndjson`);
  let isEmpty = true;
  await listFiles(database, dataset, async (page) => {
    signal.throwIfAborted();
    for (const file of page) {
      file.path = store.url(file.path);
      file.archive_path &&= store.url(file.archive_path);
    }
    const lines = page.map((file) => JSON.stringify(file));
    await appendFile(path, `${lines.join("\n")}\n`);
    isEmpty = false;
  });
  if (isEmpty) return noRows(FILE_FIELDS);
  const columns = FILE_FIELDS.map(({ name, type }) => `${quoteName(name)}: '${sqlType(type)}'`);
  return `SELECT * FROM read_ndjson(${quotePaths([path])}, ${PLAIN_RECORDS}, columns = {${columns.join(", ")}})`;
}
