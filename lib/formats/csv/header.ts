import { foldKey } from "../../schema/names";
import type { SampleRow } from "./sample";

const MAX_TITLE_ROWS = 30;

/** A number, a date or a time: what a column holds, and is seldom called. */
export function isFigure(cell: string): boolean {
  return /^\s*[+-]?[.,]?\d[\d.,:/ TZ+-]*$/.test(cell);
}

/** The most common number of cells. A tie goes to the greater. */
export function usualWidth(rows: SampleRow[]): number {
  const counts = new Map<number, number>();
  for (const { cells } of rows) counts.set(cells.length, (counts.get(cells.length) ?? 0) + 1);
  return [...counts].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0]?.[0] ?? 0;
}

/** Whether a row has a word above a column of figures. */
export function headsFigures(rows: SampleRow[], index: number): boolean {
  const { cells } = rows[index]!;
  const body = rows.slice(index + 1).filter((row) => row.cells.length >= cells.length);
  return cells.some((name, column) => {
    const below = body.map((row) => row.cells[column]!).filter((cell) => cell.trim() !== "");
    return name.trim() !== "" && !isFigure(name) && below.length > 0 && below.every(isFigure);
  });
}

/** The index of the header among the first rows. Rows above it are a title, which takes evidence. */
export function findHeader(rows: SampleRow[]): number {
  const isCaption = ({ cells, filled }: SampleRow): boolean => filled === 1 && cells[0]!.trim() !== "";
  const first = rows.findIndex((row) => !isCaption(row));
  if (first < 0 || first > MAX_TITLE_ROWS) return 0;
  const width = usualWidth(rows.slice(first));
  const tableRows = rows.filter(({ cells }) => cells.length === width).length;

  // A title may have several cells, as in "Account;1234" or "Sales, by month".
  for (let index = first + 1; index < Math.min(rows.length - 1, MAX_TITLE_ROWS); index++) {
    const { cells, filled, followsBlank } = rows[index]!;
    if (cells.length !== width || filled < Math.max(2, width - 1) || cells.some(isFigure)) continue;
    const alike = rows.slice(first, index).filter((row) => row.cells.length === width && row.filled > filled / 2);
    const isUnlike = rows.slice(first, index).every((row) => row.cells.length < width);
    const hasFigures = headsFigures(rows, index);
    if (hasFigures ? alike.length <= (followsBlank ? 1 : 0) : followsBlank && isUnlike) return index;
    if (alike.length > 0) break;
  }
  // Otherwise the captions may be a header and its values: one column, in which some value holds a delimiter.
  const isTable = width > 1 && (rows[first]!.followsBlank || headsFigures(rows, first) || tableRows > first);
  const isRaggedHeader = first > 0 && rows[0]!.cells.length > 1 && rows[first]!.cells.some(isFigure);
  return isTable && !isRaggedHeader ? first : 0;
}

/** One distinct key for each column: `column_3` for one without a name, and `a_2` for a second `a`. */
export function headerKeys(names: string[]): string[] {
  const trimmed = names.map((name) => name.trim());
  const taken = new Set(trimmed.map(foldKey));
  const used = new Set<string>();
  return trimmed.map((name, index) => {
    let key = name;
    if (name === "" || used.has(name)) {
      const base = name || `column_${index + 1}`;
      key = base;
      for (let suffix = 2; taken.has(foldKey(key)); suffix++) key = `${base}_${suffix}`;
      taken.add(foldKey(key));
    }
    used.add(key);
    return key;
  });
}
