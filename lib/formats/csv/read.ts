import type { Dataset } from "../../config/dataset";
import { foldKey } from "../../schema/names";
import { type DataType, isNumeric } from "../../schema/types";
import { peek, prepend } from "../bytes/peek";
import type { RecordLimits, RecordSink } from "../sink";
import { detectDialect } from "./dialect";
import { type CellFilter, CsvFramer } from "./framer";
import { warnOfNearNumbers } from "./numbers";
import { Sample } from "./sample";

const SAMPLE_BYTES = 2 ** 18;

function declaredType({ columns }: Dataset, key: string): DataType | undefined {
  return columns.find(({ type, from }) => type && from?.length === 1 && foldKey(from[0]!) === foldKey(key))?.type;
}

/** For each column, what `null_values` and `thousands` do to its cells. */
function cellFilters(dataset: Dataset, keys: string[]): (CellFilter | undefined)[] {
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
  return keys.map((key) => {
    const type = declaredType(dataset, key);
    if (source.thousands && type && isNumeric(type)) return ungrouped;
    return nulls.size > 0 ? orNull : undefined;
  });
}

/** Reads UTF-8. With `mustBeTable`, text that doesn't look like one is refused. */
export async function readCsv(
  text: AsyncIterable<Buffer>,
  dataset: Dataset,
  limits: RecordLimits,
  sink: RecordSink,
  mustBeTable = false,
): Promise<void> {
  const { head, rest } = await peek(text, SAMPLE_BYTES);
  const sample = new Sample(head.subarray(0, SAMPLE_BYTES), head.length < SAMPLE_BYTES);
  const warn = (message: string): void => sink.warn(message);
  const dialect = detectDialect(sample, dataset.source, mustBeTable, warn);
  if (!dialect) return;
  dialect.keys.forEach((key, index) => {
    if (dataset.other_fields !== "keep" || declaredType(dataset, key)) return;
    const cells = dialect.columns[index]!.filter((cell) => !dataset.source.null_values?.includes(cell));
    warnOfNearNumbers(key, cells, dialect.decimalComma, warn);
  });
  sink.describe({ cells: { decimalComma: dialect.decimalComma }, header: dialect.keys });
  const framer = new CsvFramer(sink, limits, dialect, cellFilters(dataset, dialect.keys));
  for await (const chunk of prepend(head.subarray(dialect.start), rest)) framer.push(chunk);
  framer.finish();
}
