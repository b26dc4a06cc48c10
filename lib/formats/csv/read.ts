import type { Dataset } from "../../config/dataset";
import { peek, prepend } from "../bytes/peek";
import { messagesTo, type RecordLimits, type RecordSink } from "../sink";
import { detectDialect } from "./dialect";
import { declaredType } from "./filters";
import { CsvFramer } from "./framer";
import { warnOfNearNumbers } from "./numbers";
import { Sample } from "./sample";

export const SAMPLE_BYTES = 2 ** 18;

/** Reads UTF-8. `names` are what `column_names` gives the file. With `mustBeTable`, text that doesn't look like one is refused. */
export async function readCsv(
  text: AsyncIterable<Buffer>,
  dataset: Dataset,
  limits: RecordLimits,
  sink: RecordSink,
  { names, mustBeTable = false }: { names?: string[]; mustBeTable?: boolean } = {},
): Promise<void> {
  const { head, rest } = await peek(text, SAMPLE_BYTES);
  const sample = new Sample(head.subarray(0, SAMPLE_BYTES), head.length < SAMPLE_BYTES);
  const messages = messagesTo(sink, dataset);
  const dialect = detectDialect(sample, dataset.source, names, mustBeTable, messages);
  if (!dialect) return;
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
  const framer = new CsvFramer(sink, limits, dialect, dataset);
  for await (const chunk of prepend(head.subarray(dialect.start), rest)) framer.push(chunk);
  framer.finish();
}
