// Which files can be cut into pieces, and how.
import { isUtf8 } from "node:buffer";
import type { Dataset } from "../../config/dataset";
import { plainName } from "../../config/encodings";
import { isCompressed, readContent } from "../bytes/content";
import { peek } from "../bytes/peek";
import { columnNames } from "../column-names";
import { detectDialect } from "../csv/dialect";
import { Sample, SAMPLE_BYTES } from "../csv/sample";
import { binaryFormat, textFormat } from "../detect";
import { LF } from "../json/text";
import { lineSyntax } from "../lines/read";
import { limitsOf, type Messages } from "../sink";
import { LineCutter } from "./line-cutter";
import type { Cutter, Piece, PieceSize } from "./piece";

const START = { offset: 0, lines: 0, records: 0 };
const BYTE_ORDER_MARK = Buffer.from("\ufeff");
/** The scan of each piece gives the warnings. */
const SILENT: Messages = { warn() {}, excerpt: (text) => text };

/** For pieces that are known already. */
export function cutterOf(pieces: Piece[]): Cutter {
  return {
    cut: (chunk, offset) => pieces.filter(({ end, next }) => next && end > offset && end <= offset + chunk.length),
    last: () => pieces.at(-1)!,
  };
}

async function headOf(path: string): Promise<Buffer> {
  const content = readContent(path);
  try {
    return Buffer.from((await peek(content, SAMPLE_BYTES + BYTE_ORDER_MARK.length)).head);
  } finally {
    await content.return(undefined);
  }
}

/** A piece is some row groups, whose rows the footer counts. Its offsets only say how much of the file that is. */
async function parquetCutter(path: string, bytes: number, size: PieceSize): Promise<Cutter | undefined> {
  const groups = (await import("../parquet/packed-rows.js")).rowsOfGroups(path);
  const total = groups.reduce((sum, rows) => sum + rows, 0);
  const pieces: Piece[] = [];
  let [from, records] = [START, 0];
  for (const rows of groups) {
    const next = { offset: Math.floor(((records += rows) / total) * bytes), lines: 0, records };
    if (records === total || next.offset - from.offset < size(from.offset)) continue;
    pieces.push({ format: { name: "parquet" }, from, end: next.offset, next });
    from = next;
  }
  return pieces.length > 0 ? cutterOf([...pieces, { format: { name: "parquet" }, from, end: bytes }]) : undefined;
}

function textCutter(content: Buffer, url: string, dataset: Dataset, size: PieceSize): Cutter | undefined {
  const { source } = dataset;
  const mark = content.subarray(0, BYTE_ORDER_MARK.length).equals(BYTE_ORDER_MARK) ? BYTE_ORDER_MARK.length : 0;
  const head = content.subarray(mark, mark + SAMPLE_BYTES);
  if (source.encoding && plainName(source.encoding) !== "utf8") return undefined;
  if (head.includes(0) || !isUtf8(head.subarray(0, head.lastIndexOf(LF)))) return undefined;
  const format = textFormat(head, url, source);
  if (format === "json") {
    const hasLines = !source.records_at && !source.parent_fields && head.toString("latin1", 0, 2) === '{"';
    return hasLines ? new LineCutter({ name: "json" }, { ...START, offset: mark }, size) : undefined;
  }
  const names = columnNames(source, url);
  const sample = new Sample(head, head.length < SAMPLE_BYTES);
  if (lineSyntax({ dataset, limits: limitsOf(dataset), names }, sample, SILENT)) return undefined;
  const dialect = detectDialect(sample, source, names, format === "unsure", SILENT);
  if (!dialect) return undefined;
  const from = { offset: mark + dialect.start, lines: dialect.line - 1, records: 0 };
  // Where a quote is as likely to be text, a cell seldom spans lines.
  const quote = dialect.quote === "" || dialect.mayHaveStrayQuotes ? undefined : dialect.quote.charCodeAt(0);
  return new LineCutter({ name: "csv", head }, from, size, quote);
}

/** Undefined if the file has to be read as a whole. It throws what the scan of the whole file would. */
export async function cutterFor(
  { path, url, size: bytes }: { path: string; url: string; size: number },
  dataset: Dataset,
  size: PieceSize,
): Promise<Cutter | undefined> {
  const { format } = dataset.source;
  if (format === "dynamodb-export" || format === "mongodb-json") return undefined;
  const head = await headOf(path);
  const binary = binaryFormat(head, url, format);
  if (!binary) return textCutter(head, url, dataset, size);
  return binary === "parquet" && !isCompressed(path) ? parquetCutter(path, bytes, size) : undefined;
}
