// Whether a file's first row is plainly a record. Taking one for a header would lose it.
import { isFigure } from "./header";

const NULL = /^(\\N|null|none|nil|nan|n\/?a|-|)$/i;
const YEAR = /^(19|20)\d\d$/;
/** What a record may hold, and hardly a column is called. */
const VALUES = [
  /\d\d[-/]\d\d[T ]\d\d:\d\d:\d\d|\d\d\/[A-Z][a-z]{2}\/\d{4}:\d\d|^[A-Z][a-z]{2} +\d\d? \d\d:\d\d:\d\d/,
  /(^|[^\w.])\d{1,3}(\.\d{1,3}){3}($|[^\w.])/,
  /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$|^[\da-f]{24,}$/i,
  /^[^@\s]{1,64}@[\w-]+\.[\w.-]+$/,
  /^(https?|s3):\/\/|^arn:/,
  /\{\s*"[^"]{0,200}"\s*:/,
];
/** What the first column of a table is often called whose other columns are named by numbers. */
const NAME =
  /^(\w+[ _])?(id|name|key|code|label|type|category|group|class|item|product|country|region|state|city|date|time|year|month|metric|series|sample|gene|variable)$/i;
const LONGEST_CELL = 1000;

/** What one cell says, by itself and against the cells below it. */
enum Sign {
  None,
  /** A word above figures, or a usual name. */
  Name,
  /** A figure, a code or a word that is like those below it. */
  Alike,
  Value,
}

/** `AB-12` and `AB-7` have the same outline. */
function outline(cell: string): string {
  return cell.replace(/\d+/g, "0");
}

function isNumber(cell: string): boolean {
  return /^[+-]?[\d.,]+$/.test(cell);
}

function signOf(cell: string, below: string[], mayBeLabel: boolean): Sign {
  const mostly = (test: (other: string) => boolean): boolean => below.filter(test).length >= below.length / 2;
  if (cell === "\\N") return Sign.Value;
  if (NULL.test(cell)) return Sign.None;
  if (VALUES.some((value) => value.test(cell) && mostly((other) => value.test(other)))) return Sign.Value;
  if (isFigure(cell)) {
    if (YEAR.test(cell))
      return below.length > 0 && below.every((other) => YEAR.test(other)) && !mayBeLabel ? Sign.Alike : Sign.None;
    const isAlike = mostly((other) => isFigure(other) && isNumber(other) === isNumber(cell));
    return isAlike && !mayBeLabel && (below.length > 0 || isNumber(cell)) ? Sign.Alike : Sign.None;
  }
  if (NAME.test(cell) && !below.includes(cell)) return Sign.Name;
  if (below.length === 0) return Sign.None;
  if (below.every(isFigure)) return Sign.Name;
  if (/^(true|false)$/i.test(cell)) return mostly((other) => /^(true|false)$/i.test(other)) ? Sign.Alike : Sign.None;
  const isLike = (other: string): boolean => outline(other) === outline(cell);
  return (/\d/.test(cell) ? below.every(isLike) : below.length > 1 && mostly(isLike)) ? Sign.Alike : Sign.None;
}

/** Whether the figures go up in equal steps, as the hours of a day or the years do above a pivot table. */
function isSeries(cells: string[]): boolean {
  const numbers = cells.filter(isFigure).map(Number);
  const step = numbers[1]! - numbers[0]!;
  const isEven = numbers.every((number, index) => index === 0 || number - numbers[index - 1]! === step);
  return (
    step > 0 && isEven && (numbers.length > 2 || (step === 1 && (numbers[0]! <= 1 || YEAR.test(String(numbers[0])))))
  );
}

/** Whether the figures go up, and are all of another length than those below them, as 202401 and 202402 may be. */
function standApart(cells: string[], rows: string[][]): boolean {
  const columns = cells.flatMap((cell, column) => (isFigure(cell) ? column : []));
  const goesUp = columns.every((column, n) => n === 0 || Number(cells[column]) > Number(cells[columns[n - 1]!]));
  const isApart = (column: number): boolean =>
    rows.every((row) => Math.abs((row[column] ?? "").length - cells[column]!.length) > 1);
  return columns.length > 1 && rows.length > 0 && goesUp && columns.every(isApart);
}

export function isRecord(first: string[], body: string[][]): boolean {
  const trimmed = (cells: string[]): string[] => cells.map((cell) => cell.slice(0, LONGEST_CELL).trim());
  const cells = trimmed(first);
  // Files that were joined repeat their header.
  const rows = body
    .slice(0, 30)
    .map(trimmed)
    .filter((row) => row.some((cell, column) => cell !== cells[column]));
  const areLabels = (isSeries(cells) && !(rows.length > 0 && rows.every(isSeries))) || standApart(cells, rows);
  const signs = cells.map((cell, column) =>
    signOf(
      cell,
      rows.map((row) => row[column] ?? "").filter((other) => !NULL.test(other)),
      areLabels,
    ),
  );
  const count = (sign: Sign): number => signs.filter((one) => one === sign).length;
  return count(Sign.Value) > count(Sign.Name) || (count(Sign.Name) === 0 && count(Sign.Alike) > 0);
}
