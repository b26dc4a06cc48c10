import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Engine } from "../../lib/duckdb/engine";
import { tempFolder } from "../support/files";

async function rowsOf(sql: string) {
  const engine = await Engine.open({ scratch: tempFolder() });
  return engine.rows<Record<string, string>>(sql).finally(() => engine.close());
}

export async function parquetFile(select: string, options = "") {
  const path = join(tempFolder(), "a.parquet");
  await rowsOf(`COPY (${select}) TO '${path}' (FORMAT parquet${options})`);
  return readFileSync(path);
}

/** The type and the text of each value in a folder's first row, without the lineage columns. */
export async function columnTypes(folder: string) {
  const columns = "COLUMNS('^[^_].*')";
  const [row] = await rowsOf(`SELECT [typeof(${columns}), CAST(${columns} AS VARCHAR)] FROM '${folder}/*.parquet'`);
  return Object.values(row!);
}
