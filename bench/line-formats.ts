// The rows of the benchmark's CSV, saved again as logs and dumps.
import { mkdirSync, statSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { Engine } from "../lib/duckdb/engine";
import { quotePaths } from "../lib/duckdb/sql";
import { sumOf } from "../lib/lists";
import { filesBelow, type Input } from "./suite";

interface LineFormat {
  header?: (names: string[]) => string;
  /** An empty cell is null. */
  line: (cells: string[], names: string[]) => string;
  /** The keys under `source` that read it. */
  source: (names: string[]) => string;
}

const TIME = 1;

function oneLine(cell: string): string {
  return cell.replaceAll("\n", " ");
}

function tabbed(cells: string[]): string {
  return cells.map((cell) => oneLine(cell) || "-").join("\t");
}

function jsonValue(cell: string): string {
  return /^(-?(0|[1-9]\d{0,8})(\.\d+)?|true|false)$/.test(cell) ? cell : JSON.stringify(cell || null);
}

const LINE_FORMATS: Record<string, LineFormat> = {
  "access log": {
    line: (cells) => cells.map((cell) => (/[\s[]/.test(cell) ? JSON.stringify(oneLine(cell)) : cell || "-")).join(" "),
    source: (names) => `delimiter: " ", escape: backslash, null_values: "-", column_names: [${names.join()}]`,
  },
  "W3C log": { header: (names) => `#Fields: ${names.join(" ")}\n`, line: tabbed, source: () => "" },
  "Postgres dump": {
    line: (cells) => cells.map((cell) => cell.replaceAll("\n", "\\n") || "\\N").join("\t"),
    source: (names) => `dialect: postgres, column_names: [${names.join()}]`,
  },
  line_pattern: {
    line: tabbed,
    source: (names) => `null_values: "-", line_pattern: '^${names.map((name) => `(?<${name}>[^\\t]*)`).join("\\t")}$'`,
  },
  "JSON after a time": {
    line: (cells, names) =>
      `${cells[TIME]} {${cells.flatMap((cell, n) => (n === TIME ? [] : `"${names[n]}":${jsonValue(cell)}`)).join()}}`,
    source: (names) => String.raw`line_pattern: '^(?<${names[TIME]}>[^{]+) (?<_record>\{.*)$'`,
  },
  "lines of arrays": {
    line: (cells) => `[${cells.map(jsonValue).join()}]`,
    source: (names) => `column_names: [${names.join()}]`,
  },
};

export interface LinesInput extends Input {
  name: string;
  source: string;
}

/** With the header. */
async function rowsOf(path: string, engine: Engine): Promise<string[][]> {
  const table = `read_csv(${quotePaths([path])}, header = false, all_varchar = true, delim = ',', quote = '"', escape = '"', nullstr = chr(1))`;
  const [row] = await engine.rows<{ json: string }>(
    `SELECT CAST(to_json(list(cells)) AS VARCHAR) AS json FROM (SELECT [*COLUMNS(*)] AS cells FROM ${table})`,
  );
  return JSON.parse(row!.json) as string[][];
}

export async function savedAsLines(csv: Input): Promise<LinesInput[]> {
  const engine = await Engine.open({ scratch: `${csv.folder}-scratch` });
  await engine.run("SET GLOBAL threads = 1; SET GLOBAL preserve_insertion_order = true");
  const formats = Object.entries(LINE_FORMATS);
  const folderOf = (index: number): string => `${csv.folder}-lines-${index}`;
  let names: string[] = [];
  for (const path of filesBelow(csv.folder)) {
    const rows = await rowsOf(path, engine);
    names = rows.shift()!;
    formats.forEach(([, { header, line }], index) => {
      mkdirSync(folderOf(index), { recursive: true });
      const text = `${header?.(names) ?? ""}${rows.map((cells) => line(cells, names)).join("\n")}\n`;
      writeFileSync(join(folderOf(index), `${basename(path, ".csv")}.log`), text);
    });
  }
  engine.close();
  return formats.map(([name, { source }], index) => {
    const bytes = sumOf(filesBelow(folderOf(index)), (path) => statSync(path).size);
    return { name, source: source(names), folder: folderOf(index), expected: { ...csv.expected, bytes } };
  });
}
