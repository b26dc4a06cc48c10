// Runs the statements in a file in a plain DuckDB, as a process of its own so that it is measured like the others.
import { readFileSync } from "node:fs";
import { DuckDBInstance } from "@duckdb/node-api";

async function main(path: string): Promise<void> {
  const settings = { autoinstall_known_extensions: "false", preserve_insertion_order: "false" };
  const instance = await DuckDBInstance.create(":memory:", settings);
  await (await instance.connect()).run(readFileSync(path, "utf8"));
}

void main(process.argv[2]!);
