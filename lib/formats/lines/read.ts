import type { Dataset } from "../../config/dataset";
import { peek, prepend } from "../bytes/peek";
import { type Dialect, detectDialect } from "../csv/dialect";
import { readCsv } from "../csv/read";
import { Sample, SAMPLE_BYTES } from "../csv/sample";
import { type Messages, messagesTo, type RecordLimits, type RecordSink } from "../sink";
import { DirectiveLines, hasDirectives } from "./directives";
import { DumpLines } from "./dump";
import { LineFramer } from "./framer";
import { PatternLines } from "./pattern";
import { SpacedLines } from "./spaces";
import { isBlank, type LineSyntax } from "./syntax";

export interface TextFile {
  dataset: Dataset;
  limits: RecordLimits;
  sink: RecordSink;
  /** What `column_names` gives this file. */
  names?: string[];
  /** Text that doesn't look like a table is refused. */
  mustBeTable?: boolean;
}

type Settings = Pick<TextFile, "dataset" | "limits" | "names">;

const SAMPLE_LINES = 50;
const DIRECTIVE_BYTES = 2 ** 14;

/** Undefined for a table whose quoted cells span lines, which is CSV and no log. */
function spacedLines({ dataset, names }: Settings, sample: Sample, messages: Messages): LineSyntax | undefined {
  const { source } = dataset;
  const quote = source.quote === "none" ? "" : (source.quote ?? '"');
  const lines = sample.head.toString("utf8", 0, 2 ** 15).split(/\r\n?|\n/, SAMPLE_LINES);
  const hasBrackets = lines.some((line) => /(^| )\[[^\]]* [^\]]*\]( |$)/.test(line));
  const rows = hasBrackets
    ? []
    : sample.rows({ delimiter: " ", quote, backslashes: source.escape === "backslash", isPadded: false }, 1);
  const spansLines = rows.some(
    ({ line, nextLine, cells }) => nextLine > line + 1 && cells.length === (names ?? rows[0]!.cells).length,
  );
  if (spansLines) return undefined;
  const hasHeader = !names || source.header_line !== undefined;
  const dialect: Partial<Dialect> | undefined = hasHeader ? detectDialect(sample, source, names, false, messages) : {};
  if (!dialect) return undefined;
  const { keys = names!, line: firstLine = 1, header, decimalComma } = dialect;
  // The last line may be cut.
  const records = lines
    .slice(firstLine - 1, lines.length > firstLine ? -1 : undefined)
    .filter((line) => !isBlank(line));
  return new SpacedLines(
    dataset,
    { names: keys, firstLine, header: header?.toString(), decimalComma, sample: records },
    messages.warn,
  );
}

/** Undefined for CSV. */
export function lineSyntax(file: Settings, sample: Sample, messages: Messages): LineSyntax | undefined {
  const { dataset, limits, names } = file;
  const { source } = dataset;
  if (source.line_pattern !== undefined) return new PatternLines(dataset, limits);
  if (source.dialect) return new DumpLines(dataset, names, sample.head);
  const mayNameItself = !names && source.header_line === undefined;
  if (mayNameItself && hasDirectives(sample.head.toString("latin1", 0, DIRECTIVE_BYTES)))
    return new DirectiveLines(dataset);
  return source.delimiter === " " ? spacedLines(file, sample, messages) : undefined;
}

/** Reads UTF-8 that isn't JSON: a log, a dump, or CSV. */
export async function readLines(text: AsyncIterable<Buffer>, file: TextFile): Promise<void> {
  const { head, rest } = await peek(text, SAMPLE_BYTES);
  const sample = new Sample(head.subarray(0, SAMPLE_BYTES), head.length < SAMPLE_BYTES);
  const syntax = lineSyntax(file, sample, messagesTo(file.sink, file.dataset));
  if (!syntax) return readCsv(prepend(head, rest), file.dataset, file.limits, file.sink, file);
  const framer = new LineFramer(file.sink, file.limits, syntax);
  for await (const chunk of prepend(head, rest)) framer.push(chunk);
  framer.finish();
}
