import { readFileSync } from "node:fs";
import { CODECS, expectRows, manyPages, randomTable, type Table } from "../convert/random-tables";
import { tool, useSpark } from "./support";

beforeAll(useSpark, 600_000);

/** A struct's members in the order of its type, which inference need not have kept. */
function inOrder(type, value) {
  if (value === null) return null;
  if (type.kind === "struct") return type.fields.map((field) => inOrder(field.type, value[field.name]));
  if (type.kind === "array") return value.map((item) => inOrder(type.element, item));
  return type.kind === "map" ? value.map(([key, item]) => [key, inOrder(type.value, item)]) : value;
}

test("pyarrow and Spark read every value of random tables", async () => {
  const tables: Table[] = [await manyPages(CODECS[1])];
  for (let seed = 100; seed < 116; seed++) tables.push(await randomTable(seed));
  tool("python", "test/spark/read_pages.py", ...tables.map(({ out }) => out));
  for (const table of tables) {
    const { pyarrow, spark } = JSON.parse(readFileSync(`${table.out}.json`, "utf8"));
    for (const rows of [pyarrow, spark]) {
      expectRows(
        table,
        rows.map((row) => [table.indexOf(row._source_file_id, row._source_record), inOrder(table.type, row)]),
      );
    }
  }
}, 900_000);
