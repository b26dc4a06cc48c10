import { isUtf8 } from "node:buffer";
import type { Dataset } from "../../config/dataset";
import { JsonWindow } from "../json/window";
import { NO_REWRITES, type PlainDialect } from "../offer";
import { Output } from "../output";
import { RecordWriter } from "../record-writer";
import { type RecordLimits, type RecordSink, tooLongMessage } from "../sink";
import type { Dialect } from "./dialect";
import { type CellFilter, cellFilters, thousandsMarks } from "./filters";
import { CsvLexer, Row } from "./lexer";
import { NOT_PLAIN, PlainRows } from "./plain-rows";
import { MAX_CELLS } from "./sample";
import { StrayQuotes } from "./stray-quotes";

const LEAST_HORIZON = 2 ** 20;
const NULL = Buffer.from("null");
const TOTAL = /^((grand |sub)?totals?|totaal|totale|summe|gesamt):?$/i;
const TOTAL_INITIALS = [...Buffer.from("TGS")];
const UNCLOSED = "A quote is not closed. If quotes mean nothing in this file, set source.quote to none.";
const STRAY_QUOTE = "A quote that would have joined several cells or rows was kept as text";
const LOOSE_QUOTES = "If they have backslashes, set source.escape; if they mean nothing, set source.quote to none.";

/** Undefined if the delimiter has several bytes, or could be taken for more of a number. */
function plainDialectOf(dialect: Dialect, dataset: Dataset): PlainDialect | undefined {
  const { keys, delimiter, quote, backslashes, isPadded, header = Buffer.alloc(0) } = dialect;
  if (Buffer.byteLength(delimiter) > 1 || /[\w.+-]/.test(delimiter) || delimiter === quote) return undefined;
  return {
    keys,
    delimiter: delimiter.charCodeAt(0),
    quote: quote.charCodeAt(0) || 0,
    header,
    backslashes,
    isPadded,
    nullValues: dataset.source.null_values,
    thousands: thousandsMarks(dataset, keys).map((mark) => mark?.charCodeAt(0) ?? 0),
  };
}

/** Cuts UTF-8 into rows, and sends each on as a JSON object of strings. */
export class CsvFramer {
  /** It has met bytes that may be no UTF-8. */
  hasStrayBytes = false;
  private readonly window: JsonWindow;
  private readonly lexer: CsvLexer;
  private readonly strays?: StrayQuotes;
  private readonly plainRows?: PlainRows;
  private readonly plainDialect?: PlainDialect;
  private readonly filters: (CellFilter | undefined)[];
  private readonly out: RecordWriter;
  /** For each column, what comes before its value. */
  private readonly prefixes: Buffer[];
  /** How far the end of a row is looked for. A row past the limit that ends within this is still one dead letter. */
  private readonly horizon: number;
  private line: number;
  /** A row without an end. It takes the lines that follow, up to one that is a whole row. */
  private broken?: { line: number; start: number; raw: Output; contentEnd: number; atLineStart: boolean };
  private hasBrokenRows = false;
  private readonly warned = new Set<string>();

  constructor(
    private readonly sink: RecordSink,
    private readonly limits: RecordLimits,
    readonly dialect: Dialect,
    dataset: Dataset,
  ) {
    this.filters = cellFilters(dataset, dialect.keys);
    this.horizon = Math.max(LEAST_HORIZON, limits.maxBytes * 2);
    this.window = new JsonWindow({ ...limits, maxBytes: this.horizon });
    this.lexer = new CsvLexer(dialect, MAX_CELLS);
    if (dialect.mayHaveStrayQuotes) this.strays = new StrayQuotes(dialect, dialect.keys.length);
    this.out = new RecordWriter(sink, limits);
    this.prefixes = dialect.keys.map((key, index) => Buffer.from(`${index === 0 ? "{" : ","}${JSON.stringify(key)}:`));
    if (PlainRows.suit(dialect) && !this.filters.some(Boolean)) this.plainRows = new PlainRows(dialect, this.prefixes);
    this.plainDialect = plainDialectOf(dialect, dataset);
    this.line = dialect.line;
  }

  /** Before the first chunk: the text follows so many lines. */
  startAfter(lines: number): void {
    this.line = lines + 1;
  }

  /** After `finish`: the lines that were read, unless a quote was left open, which later text might have closed. */
  get plainLines(): number | undefined {
    return this.hasBrokenRows ? undefined : this.line - 1;
  }

  /** The chunk is copied, so the caller may use its buffer again. */
  push(chunk: Buffer): void {
    if (this.window.append(chunk)) this.drain();
  }

  finish(): void {
    this.window.seal();
    this.drain();
    this.endBroken();
    this.window.release();
  }

  private drain(): void {
    const { window, lexer } = this;
    lexer.use(window.bytes, window.end, window.isLast);
    while (window.position < window.startsUntil) {
      const start = window.position;
      window.passInvalid();
      if (this.broken?.atLineStart === false) {
        if (this.passBrokenLine(start)) continue;
        return;
      }
      if (this.broken === undefined && (this.offer() || this.sendPlain(start))) continue;
      const row = lexer.row(start);
      if (row === Row.Cut && window.end - start <= this.horizon + 1) return window.awaitMore();
      const hasEnd = row === Row.Whole && lexer.rowEnd - start <= this.horizon;
      if (hasEnd && (!this.broken || this.isOrdinary())) {
        this.endBroken();
        if (this.strays?.mend(lexer, window, start))
          this.warnOnce(STRAY_QUOTE, "If quotes mean nothing in this file, set source.quote to none.");
        this.record(start, lexer.rowEnd);
        this.sink.ended?.(this.offsetOf(lexer.rowEnd));
        this.line += lexer.lineBreaks + 1;
        window.position = lexer.next;
      } else {
        this.broken ??= {
          line: this.line,
          start: this.offsetOf(start),
          raw: new Output(256),
          contentEnd: 0,
          atLineStart: false,
        };
        this.broken.atLineStart = false;
      }
    }
  }

  /** Lets the sink take the rows ahead all at once. Returns whether it took any. */
  private offer(): boolean {
    const { window, plainDialect: dialect, sink, line } = this;
    if (!dialect || !sink.take) return false;
    const { validUntil } = window;
    window.validUntil = this.strays?.clearUntil(window) ?? validUntil;
    const taken = sink.take({ stretch: window, line, form: { name: "csv", dialect } }, NO_REWRITES);
    window.validUntil = validUntil;
    this.line += taken.lines;
    return taken.records > 0;
  }

  /** Returns false if the row has to go the long way. */
  private sendPlain(start: number): boolean {
    const { window, plainRows, out } = this;
    const { bytes } = window;
    const end = plainRows?.copy(window, start, out) ?? NOT_PLAIN;
    if (end === NOT_PLAIN || end > window.validUntil || end - start > this.limits.maxBytes) return false;
    if (this.isHeader(start, end) || this.isTotal(bytes[start] === 0x22 ? start + 1 : start, plainRows!.firstCellEnd))
      return false;
    out.send(this.line++, bytes, start, end);
    this.sink.ended?.(this.offsetOf(end));
    window.position = plainRows!.next;
    return true;
  }

  private offsetOf(position: number): number {
    return this.dialect.start + this.window.passed + position;
  }

  private isOrdinary(): boolean {
    const { count, hasLooseQuote } = this.lexer;
    return count >= this.dialect.usualCells && count <= this.prefixes.length && !hasLooseQuote;
  }

  /** Returns false if the line goes on in the next chunk. */
  private passBrokenLine(start: number): boolean {
    const { window, lexer } = this;
    const broken = this.broken!;
    broken.atLineStart = lexer.line(start) === Row.Whole;
    window.position = broken.atLineStart ? lexer.next : lexer.rowEnd;
    if (lexer.rowEnd > start) broken.contentEnd = broken.raw.length + lexer.rowEnd - start;
    const room = this.limits.maxBytes + 1 - broken.raw.length;
    broken.raw.copy(window.bytes, start, Math.min(window.position, start + room));
    if (broken.atLineStart) this.line++;
    return broken.atLineStart;
  }

  private endBroken(): void {
    if (!this.broken) return;
    const { line, start, raw, contentEnd } = this.broken;
    this.broken = undefined;
    this.hasBrokenRows = true;
    this.hasStrayBytes ||= raw.length > this.limits.maxBytes || !isUtf8(raw.written());
    this.reject(line, UNCLOSED, raw.written().subarray(0, contentEnd));
    this.sink.ended?.(start + contentEnd);
  }

  private reject(line: number, message: string, raw: Buffer): void {
    if (raw.length > this.limits.maxBytes) this.sink.reject(line, "limit", tooLongMessage(this.limits), raw);
    else this.sink.reject(line, "malformed", message, raw);
  }

  private warnOnce(message: string, remedy: string): void {
    if (this.warned.has(message)) return;
    this.warned.add(message);
    this.sink.warn(`${message}, first on line ${this.line}. ${remedy}`);
  }

  /** Why the row that was just read is no record. */
  private fault(start: number, end: number): string | undefined {
    const { bytes, validUntil } = this.window;
    const { count, hasLooseQuote } = this.lexer;
    const width = this.prefixes.length;
    const isText = end <= validUntil || isUtf8(bytes.subarray(start, end));
    this.hasStrayBytes ||= !isText;
    if (end - start > this.limits.maxBytes) return tooLongMessage(this.limits);
    if (!isText) {
      return "The row has bytes that are no text in the file's encoding. If that is another, set source.encoding.";
    }
    if (hasLooseQuote && count !== width) return `The row's quotes don't enclose whole cells. ${LOOSE_QUOTES}`;
    if (count > width) {
      return `The row has ${count} cells, but the header has ${width}. Quote cells that hold the delimiter, or check source.delimiter and source.header_line.`;
    }
    return this.isHeader(start, end) ? "The row repeats the header." : undefined;
  }

  private isHeader(start: number, end: number): boolean {
    const { bytes } = this.window;
    const { header } = this.dialect;
    // Files that were joined keep their headers, and perhaps their byte-order marks.
    const from = bytes[start] === 0xef && bytes[start + 1] === 0xbb && bytes[start + 2] === 0xbf ? start + 3 : start;
    return end - from === header?.length && this.prefixes.length > 1 && header.compare(bytes, from, end) === 0;
  }

  /** Whether a first cell is like that of a spreadsheet's last row. Few get as far as a string. */
  private isTotal(start: number, end: number): boolean {
    const { bytes } = this.window;
    return (
      end - start <= 12 && TOTAL_INITIALS.includes(bytes[start]!) && TOTAL.test(bytes.toString("latin1", start, end))
    );
  }

  private record(start: number, end: number): void {
    const { lexer, out, prefixes } = this;
    const { bytes } = this.window;
    if (lexer.isEmpty()) return;
    const fault = this.fault(start, end);
    if (fault) return this.reject(this.line, fault, bytes.subarray(start, end));
    if (lexer.hasLooseQuote) this.warnOnce("Quotes that don't enclose a whole cell were kept as text", LOOSE_QUOTES);
    if (lexer.count < prefixes.length) {
      this.warnOnce("Rows have fewer cells than the header", "The rest are null.");
      if (this.plainDialect && !this.strays) this.plainDialect.takesShortRows = true;
    }
    if (this.isTotal(lexer.starts[0]!, lexer.ends[0]!))
      this.warnOnce("A row of totals was loaded as a record", "Leave it out with where.");
    out.length = 0;
    for (let cell = 0; cell < prefixes.length; cell++) {
      out.append(prefixes[cell]!);
      if (cell >= lexer.count || lexer.starts[cell] === lexer.ends[cell]) out.append(NULL);
      else this.writeCell(cell);
    }
    out.byte(0x7d);
    out.send(this.line, bytes, start, end);
  }

  private writeCell(cell: number): void {
    const { out } = this;
    const start = out.length;
    out.byte(0x22);
    this.lexer.writeCell(cell, out);
    if (cell < this.filters.length && this.filters[cell]) {
      const text = this.filters[cell](out.bytes.toString("utf8", start + 1, out.length));
      out.length = start;
      if (text === null) return out.append(NULL);
      out.text(`"${text}`);
    }
    out.byte(0x22);
  }
}
