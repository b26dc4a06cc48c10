// Tables whose files may not name their columns: dumps, DMS folders, headerless CSV and lines that are arrays.
import { basename, dirname } from "node:path";
import { parseDataset } from "../../config/dataset";
import { UsageError } from "../../errors";
import { sampleTable } from "../../formats/csv/dialect";
import { isFigure } from "../../formats/csv/header";
import { isRecord } from "../../formats/csv/record-or-header";
import { Sample } from "../../formats/csv/sample";
import { sampleDump, withLineBreak } from "../../formats/lines/dump";
import { dumpSyntax } from "../../formats/lines/dump-cells";
import { type Layout, plainLayout } from "./layout";
import type { Head } from "./samples";

const RENAME =
  "The files don't name their columns. Put the real names in column_names, and under columns, before the first load.";
const DMS_FULL_LOAD = /^LOAD[\dA-F]{8}\./;
const DMS_CHANGES = /^\d{8}-\d{9}\./;

function placeholders(count: number): string[] {
  return Array.from({ length: count }, (_, index) => `column_${index + 1}`);
}

function widthOf(rows: unknown[][]): number {
  return rows.reduce((most, { length }) => Math.max(most, length), 0);
}

function tableOf({ bytes, isWhole }: Head): ReturnType<typeof sampleTable> {
  return sampleTable(new Sample(bytes, isWhole), parseDataset().source);
}

function lacksHeader([first, ...body]: string[][]): boolean {
  return first !== undefined && (first.every((cell) => cell === "" || isFigure(cell)) || isRecord(first, body));
}

/** A row of words can't be told from a header. Where files seldom have one, it takes figures below it, or a repeat. */
function haveHeaders(tables: string[][][]): boolean {
  const [first = [], ...body] = tables[0] ?? [];
  if (!first.every((name) => /^[a-z_][\w ]*$/i.test(name)) || lacksHeader(tables[0] ?? [])) return false;
  if (tables.length > 1) return tables.every(([row]) => row?.join() === first.join());
  return body.length > 0 && first.some((_, column) => body.every((row) => isFigure(row[column] ?? "")));
}

/** Only the files of changes start with the operation, unless the task is set to include it in the full load too. */
function dmsLayout(heads: Head[]): Layout | undefined {
  const named = (name: RegExp): Head[] => heads.filter(({ file }) => name.test(basename(file.url)));
  const [loads, changes] = [named(DMS_FULL_LOAD), named(DMS_CHANGES)];
  const [loadRows, changeRows] = [loads, changes].map((some) => some.flatMap((head) => tableOf(head).rows)) as [
    string[][],
    string[][],
  ];
  const hasOp = (rows: string[][]): boolean => rows.length > 0 && rows.every(([op]) => /^[IUD]$/.test(op!));
  // With AddColumnName the files have headers, and need no names.
  const hasHeaders =
    changes.length > 0
      ? !hasOp(changeRows)
      : loads.length === 0 || haveHeaders(loads.map((head) => tableOf(head).rows));
  if (hasHeaders) return undefined;
  const folders = [...new Set(loads.map(({ file }) => dirname(file.url)))];
  if (folders.length > 1) {
    throw new UsageError(
      `The samples hold several tables from DMS, such as ${folders[0]} and ${folders[1]}. Run init for each table's folder.`,
    );
  }
  const loadHasOp = hasOp(loadRows) && (changes.length === 0 || widthOf(loadRows) === widthOf(changeRows));
  const names = placeholders(Math.max(widthOf(loadRows) - Number(loadHasOp), widthOf(changeRows) - 1));
  const hasNulls = [...loadRows, ...changeRows].some((cells) => cells.includes("NULL"));
  const source = {
    ...(hasNulls && { null_values: ["NULL"] }),
    column_names: loadHasOp ? ["op", ...names] : { "LOAD*": names, "*": ["op", ...names] },
  };
  return {
    ...plainLayout(source, "These are the files of AWS DMS. op is I, U or D for a change.", RENAME),
    columns: { op: { type: "string" } },
  };
}

/** Goes by the nulls, escapes and booleans that only a dump has, and by Redshift's file names. */
function dumpSettings(heads: Head[], delimiter: string): Layout["source"] | undefined {
  const text = heads.map((head) => head.text).join("\n");
  const hasNulls = new RegExp(String.raw`(^|[${delimiter}])\\N([${delimiter}]|$)`, "m").test(text);
  const isQuoted = heads.every(({ lines }) => new RegExp(`(^|[${delimiter}])".*"([${delimiter}]|$)`).test(lines[0]!));
  const quote = isQuoted ? { quote: '"' } : {};
  const unpaired = text.replaceAll("\\\\", "");
  if (delimiter === "|") {
    const isUnload = heads.some(({ file }) => /\d{4}_part_\d+|^[^.]*000(\.\w+)?$/.test(basename(file.url)));
    return isUnload || hasNulls || /\\[|\n]/.test(unpaired)
      ? { dialect: "redshift", ...quote, exclude: ["*manifest"] }
      : undefined;
  }
  if (delimiter === "," && isQuoted && (hasNulls || /\\"[^,\r\n]/.test(unpaired)))
    return { dialect: "mysql", delimiter, ...quote };
  const declared = delimiter === "\t" ? {} : { delimiter };
  if (/\\[\t\n0]/.test(unpaired) && (hasNulls || !/\\[^\t\n0N]/.test(unpaired)))
    return { dialect: "mysql", ...declared };
  const hasBooleans = /\tt$|\tt\t/m.test(text) && /\tf$|\tf\t/m.test(text);
  const isCopy = (text.includes("\\") || hasBooleans) && !/\\[^Nbfnrtv.]/.test(unpaired) && delimiter === "\t";
  return (hasNulls && !isQuoted && delimiter !== "\x01") || isCopy ? { dialect: "postgres", ...declared } : undefined;
}

function dumpLayout(heads: Head[], settings: Layout["source"]): Layout {
  const { source } = parseDataset(JSON.stringify({ source: settings }));
  const syntax = withLineBreak(dumpSyntax(source), heads[0]!.bytes, undefined);
  const tables = heads.map(({ bytes, isWhole }) =>
    sampleDump(isWhole ? Buffer.concat([bytes, Buffer.from(syntax.lineBreak ?? "\n")]) : bytes, syntax),
  );
  const hasHeader = haveHeaders(tables);
  const rows = tables.flatMap((table) => table.slice(Number(hasHeader)));
  const names = hasHeader ? tables[0]![0]! : placeholders(widthOf(rows));
  const booleans = names.filter(
    (_, n) => [...new Set(rows.map((row) => row[n]).filter((cell) => cell && cell !== "\\N"))].sort().join() === "f,t",
  );
  return {
    notes: [
      `These were taken for dumps in the dialect of ${String(settings.dialect)}.`,
      ...(hasHeader ? [] : [RENAME]),
    ],
    source: { ...settings, ...(hasHeader ? { header_line: 1 } : { column_names: names }) },
    columns: Object.fromEntries(booleans.map((name) => [name, { type: "boolean" }])),
    tentative: Object.fromEntries(booleans.map((name) => [name, undefined])),
  };
}

/** For samples that are text and no JSON. Undefined for CSV with a header, which needs no keys. */
export function tableLayout(heads: Head[]): Layout | undefined {
  const dms = dmsLayout(heads);
  if (dms) return dms;
  const tables = heads.map(tableOf);
  const { delimiter } = tables[0]!;
  const rows = tables.flatMap((table) => table.rows);
  const width = widthOf(rows);
  const isHeadless = tables.filter((table) => lacksHeader(table.rows)).length >= tables.length / 2;
  const settings = width > 1 ? dumpSettings(heads, delimiter) : undefined;
  const isUnload =
    settings?.dialect === "redshift" &&
    (!haveHeaders(tables.map((table) => table.rows)) || heads[0]!.text.includes("\\|"));
  // Backslashes under a header are more often part of the text.
  if (settings && (isHeadless || rows.some((cells) => cells.includes("\\N")) || isUnload))
    return dumpLayout(heads, settings);
  // Free text that happens to hold a comma is no table.
  const isRegular = rows.filter(({ length }) => length === width).length >= rows.length * 0.9;
  const isLog = rows.some(
    (cells) => /\d\d:\d\d:\d\d\S* +\S+ +\S/.test(cells[0]!) || /^\d{3} [A-Z]{4,}/.test(cells[1] ?? ""),
  );
  if (!isHeadless || !isRegular || isLog || (width === 1 && rows.some(([cell]) => cell!.includes(" "))))
    return undefined;
  const nulls = rows.some((cells) => cells.includes("\\N")) ? { null_values: ["\\N"] } : {};
  return plainLayout({ delimiter, ...nulls, column_names: placeholders(width) }, RENAME);
}

function arrayIn(line: string): unknown[] | undefined {
  try {
    // The rows may be those of one list, a line each.
    const value: unknown = JSON.parse(line.replace(/^\s*\[(?=\[.*\],\s*$)/, "").replace(/,\s*$/, ""));
    return Array.isArray(value) && value.some((one) => typeof one !== "object") ? value : undefined;
  } catch {
    return undefined;
  }
}

export function arraysLayout(heads: Head[]): Layout | undefined {
  const tables = heads.map(({ lines }) => lines.map(arrayIn).filter((row) => row !== undefined));
  if (!heads.every(({ lines }, n) => arrayIn(lines[0]!) && tables[n]!.length >= lines.length / 2)) return undefined;
  const [first, ...body] = tables[0]!;
  const texts = (row: unknown[]): string[] =>
    row.map((value) => (typeof value === "string" ? value : JSON.stringify(value)));
  const isNames =
    first!.every((name) => typeof name === "string") &&
    new Set(first).size === first.length &&
    !isRecord(texts(first), body.map(texts));
  const isUnlike = body.some((row) =>
    row.some((value) => value !== null && (typeof value !== "string" || isFigure(value))),
  );
  const isRepeated = tables.length > 1 && tables.every(([row]) => row!.join() === first!.join());
  if (!isNames || !(isUnlike || isRepeated))
    return plainLayout({ column_names: placeholders(widthOf(tables.flat())) }, RENAME);
  const line = heads[0]!.text.split(/\r\n?|\n/).indexOf(heads[0]!.lines[0]!) + 1;
  return plainLayout({ header_line: line }, `Each line is an array, and line ${line} was taken for their names.`);
}
