import type { Dataset } from "../../config/dataset";
import { foldKey } from "../../schema/names";
import { isNumeric } from "../../schema/types";
import { peek, prepend } from "../peek";
import type { RecordLimits, RecordSink } from "../sink";
import { detectDialect } from "./dialect";
import { type CellFilter, CsvFramer } from "./framer";
import { Sample } from "./sample";

const SAMPLE_BYTES = 2 ** 18;

/** For each column, what `null_values` and `thousands` do to its cells. */
function cellFilters({ source, columns }: Dataset, keys: string[]): (CellFilter | undefined)[] {
  const nulls = new Set(source.null_values?.map((value) => JSON.stringify(value).slice(1, -1)));
  const mark =
    source.thousands === " " ? "[ \u00a0\u202f]" : source.thousands === "'" ? "['’]" : `[${source.thousands}]`;
  const [marks, grouped] = [
    new RegExp(mark, "g"),
    new RegExp(`^\\s*[+-]?[1-9]\\d{0,2}(${mark}\\d{2,3})*${mark}\\d{3}((?!${mark})[.,]\\d+)?\\s*$`),
  ];
  const numbers = columns.filter(({ type, from }) => source.thousands && type && isNumeric(type) && from?.length === 1);
  const orNull: CellFilter = (text) => (nulls.has(text) ? null : text);
  const ungrouped: CellFilter = (text) => orNull(grouped.test(text) ? text.replace(marks, "") : text);
  return keys.map((key) => {
    if (numbers.some(({ from }) => foldKey(from![0]!) === foldKey(key))) return ungrouped;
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
  const dialect = detectDialect(sample, dataset.source, mustBeTable, (message) => sink.warn(message));
  if (!dialect) return;
  sink.describe({ cells: { decimalComma: dialect.decimalComma }, header: dialect.keys });
  const framer = new CsvFramer(sink, limits, dialect, cellFilters(dataset, dialect.keys));
  for await (const chunk of prepend(head.subarray(dialect.start), rest)) framer.push(chunk);
  framer.finish();
}
