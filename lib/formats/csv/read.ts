import type { Dataset } from "../../config/dataset";
import { peek, prepend } from "../bytes/peek";
import { messagesTo, type RecordLimits, type RecordSink } from "../sink";
import { detectDialect } from "./dialect";
import { declaredType } from "./filters";
import { CsvFramer } from "./framer";
import { warnOfNearNumbers } from "./numbers";
import { Sample, SAMPLE_BYTES } from "./sample";

export interface CsvOptions {
  /** What `column_names` gives the file. */
  names?: string[];
  /** Text that doesn't look like a table is refused. */
  mustBeTable?: boolean;
}

/** Tells the sink of a file that starts with `head`. Undefined if it has no rows. */
export function openCsv(
  head: Buffer,
  dataset: Dataset,
  limits: RecordLimits,
  sink: RecordSink,
  { names, mustBeTable = false }: CsvOptions,
): CsvFramer | undefined {
  const sample = new Sample(head.subarray(0, SAMPLE_BYTES), head.length < SAMPLE_BYTES);
  const messages = messagesTo(sink, dataset);
  const dialect = detectDialect(sample, dataset.source, names, mustBeTable, messages);
  if (!dialect) return undefined;
  if (!dataset.source.null_values?.includes("\\N") && dialect.columns.some((cells) => cells.includes("\\N"))) {
    sink.warn(
      "Cells of \\N were kept as text. If the file is a database's dump, set source.dialect; if not, see source.null_values.",
    );
  }
  dialect.keys.forEach((key, index) => {
    if (dataset.other_fields !== "keep" || declaredType(dataset, key)) return;
    const cells = dialect.columns[index]!.filter((cell) => !dataset.source.null_values?.includes(cell));
    warnOfNearNumbers(key, cells, dialect.decimalComma, messages);
  });
  sink.describe({ cells: { decimalComma: dialect.decimalComma }, header: dialect.keys, isTable: true });
  return new CsvFramer(sink, limits, dialect, dataset);
}

/** Reads UTF-8. */
export async function readCsv(
  text: AsyncIterable<Buffer>,
  dataset: Dataset,
  limits: RecordLimits,
  sink: RecordSink,
  options: CsvOptions = {},
): Promise<void> {
  const { head, rest } = await peek(text, SAMPLE_BYTES);
  const framer = openCsv(head, dataset, limits, sink, options);
  if (!framer) return;
  for await (const chunk of prepend(head.subarray(framer.dialect.start), rest)) framer.push(chunk);
  framer.finish();
}
