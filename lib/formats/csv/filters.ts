import type { Dataset } from "../../config/dataset";
import { foldKey } from "../../schema/names";
import { type DataType, isNumeric } from "../../schema/types";

/** Changes the text of a column's cells, as it stands in a JSON string. Null makes the cell null. */
export type CellFilter = (text: string) => string | null;

export function declaredType({ columns }: Dataset, key: string): DataType | undefined {
  return columns.find(({ type, from }) => type && from?.length === 1 && foldKey(from[0]!) === foldKey(key))?.type;
}

/** For each column, the mark of thousands that is taken out of its numbers, if any. */
export function thousandsMarks(dataset: Dataset, keys: string[]): (string | undefined)[] {
  return keys.map((key) => {
    const type = declaredType(dataset, key);
    return type && isNumeric(type) ? dataset.source.thousands : undefined;
  });
}

/** For each column, what `null_values` and `thousands` do to its cells. */
export function cellFilters(dataset: Dataset, keys: string[]): (CellFilter | undefined)[] {
  const { source } = dataset;
  const nulls = new Set(source.null_values?.map((value) => JSON.stringify(value).slice(1, -1)));
  const mark =
    source.thousands === " " ? "[ \u00a0\u202f]" : source.thousands === "'" ? "['’]" : `[${source.thousands}]`;
  const [marks, grouped] = [
    new RegExp(mark, "g"),
    new RegExp(`^\\s*[+-]?[1-9]\\d{0,2}(${mark}\\d{2,3})*${mark}\\d{3}((?!${mark})[.,]\\d+)?\\s*$`),
  ];
  const orNull: CellFilter = (text) => (nulls.has(text) ? null : text);
  const ungrouped: CellFilter = (text) => orNull(grouped.test(text) ? text.replace(marks, "") : text);
  return thousandsMarks(dataset, keys).map((thousands) =>
    thousands ? ungrouped : nulls.size > 0 ? orNull : undefined,
  );
}
