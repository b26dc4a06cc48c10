import type { Output } from "../output";

export interface Syntax {
  delimiter: string;
  /** Empty where quotes mean nothing. */
  quote: string;
  /** Inside quotes, a backslash takes the quote or backslash after it literally. */
  backslashes: boolean;
  /** Spaces around cells are layout, as in `a, b, c`. */
  isPadded: boolean;
}

export enum Row {
  Whole,
  /** The bytes end before it does, and more may come. */
  Cut,
  /** A quote opens and nothing closes it. */
  Unclosed,
}

// What has to be done to a cell's bytes to make them a JSON string.
const COPY = 0;
const ESCAPE = 1;
const UNQUOTE = 2;

/**
 * Of four bytes, marks with its high bit the first that is a control character, a double quote, a backslash, or the
 * byte that `wanted` holds four times. Later ones may be marked too.
 */
export function stopsIn(word: number, wanted: number): number {
  const other = word ^ wanted;
  const special = (((word ^ 0x02020202) - 0x21212121) | ((word ^ 0x5c5c5c5c) - 0x01010101)) & ~word;
  return (special | ((other - 0x01010101) & ~other)) & 0x80808080;
}

/** Finds the cells of one row at a time, and builds no values. */
export class CsvLexer {
  /** Of the row that was read last: its cells, its end, where the next starts, and the line breaks inside it. */
  count = 0;
  rowEnd = 0;
  next = 0;
  lineBreaks = 0;
  /** A cell began with a quote but went on after the closing one, and was taken as it is written. */
  hasLooseQuote = false;
  readonly starts: number[] = [];
  readonly ends: number[] = [];

  private readonly treatments: number[] = [];
  private readonly delimiter: Buffer;
  private readonly delimiterWord: number;
  private readonly quote: number;
  private bytes!: Buffer;
  private view!: DataView;
  private end = 0;
  private isLast = false;
  private treatment = COPY;

  /** Cells past `maxCells` are only counted. */
  constructor(
    private readonly syntax: Syntax,
    private readonly maxCells: number,
  ) {
    this.delimiter = Buffer.from(syntax.delimiter);
    this.delimiterWord = Math.imul(this.delimiter[0]!, 0x01010101);
    this.quote = syntax.quote === "" ? -1 : syntax.quote.charCodeAt(0);
  }

  /** The buffer must have a zero at `end`, and three more bytes after it. */
  use(bytes: Buffer, end: number, isLast: boolean): void {
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.bytes = bytes;
    this.end = end;
    this.isLast = isLast;
  }

  /** Without `hasQuotes`, quotes are text. */
  row(start: number, hasQuotes = true): Row {
    const { bytes } = this;
    const { isPadded } = this.syntax;
    this.count = this.lineBreaks = 0;
    this.hasLooseQuote = false;
    for (let at = start; ; at += this.delimiter.length) {
      if (isPadded) at = this.passSpaces(at);
      let cellStart = at;
      let cellEnd = -1;
      if (bytes[at] === this.quote && hasQuotes) {
        const { lineBreaks } = this;
        const close = this.closingQuote(at + 1);
        if (close >= this.end) return this.isLast ? Row.Unclosed : Row.Cut;
        const after = this.passSpaces(close + 1);
        if (!this.isLast && after + this.delimiter.length > this.end) return Row.Cut;
        if (this.endsCell(after)) {
          cellStart++;
          cellEnd = close;
          at = after;
        } else if (this.lineBreaks > lineBreaks) return Row.Unclosed;
        else this.hasLooseQuote = true;
      }
      if (cellEnd < 0) {
        cellEnd = at = this.bareCellEnd(at);
        if (isPadded) while (cellEnd > cellStart && bytes[cellEnd - 1] === 0x20) cellEnd--;
      }
      if (this.count < this.maxCells) {
        this.starts[this.count] = cellStart;
        this.ends[this.count] = cellEnd;
        this.treatments[this.count] = this.treatment;
      }
      this.count++;
      if (at >= this.end || bytes[at] === 0x0a || bytes[at] === 0x0d) return this.endRow(at);
    }
  }

  /** Reads the rest of a line without looking for cells. */
  line(start: number): Row {
    const { bytes, end } = this;
    let at = start;
    while (at < end && bytes[at] !== 0x0a && bytes[at] !== 0x0d) at++;
    return this.endRow(at);
  }

  /** Whether the row has nothing but delimiters, spaces, or the end-of-file mark of DOS. */
  isEmpty(): boolean {
    if (this.count > this.maxCells) return false;
    for (let cell = 0; cell < this.count; cell++) {
      for (let at = this.starts[cell]!; at < this.ends[cell]!; at++) {
        if (this.bytes[at] !== 0x20 && this.bytes[at] !== 0x09 && this.bytes[at] !== 0x1a) return false;
      }
    }
    return true;
  }

  /** A cell's text, unless it has quotes or escapes to take out. */
  plainText(cell: number): string | undefined {
    return this.treatments[cell] === UNQUOTE
      ? undefined
      : this.bytes.toString("utf8", this.starts[cell], this.ends[cell]);
  }

  /** Writes a cell as it stands between the quotes of a JSON string. */
  writeCell(cell: number, out: Output): void {
    const { bytes } = this;
    const end = this.ends[cell]!;
    const treatment = this.treatments[cell];
    let from = this.starts[cell]!;
    if (treatment === COPY) return out.copy(bytes, from, end);
    for (let at = treatment === UNQUOTE ? from : end; at < end; at++) {
      if (!this.isEscape(at)) continue;
      out.escaped(bytes, from, at);
      from = ++at;
    }
    out.escaped(bytes, from, end);
  }

  private endRow(at: number): Row {
    this.rowEnd = at;
    // A last CR may be half of a CRLF.
    if (!this.isLast && at + (this.bytes[at] === 0x0d ? 1 : 0) >= this.end) return Row.Cut;
    this.next = Math.min(this.end, at + (this.bytes[at] === 0x0d && this.bytes[at + 1] === 0x0a ? 2 : 1));
    return Row.Whole;
  }

  private passSpaces(start: number): number {
    let at = start;
    if (this.delimiter[0] !== 0x20) while (this.bytes[at] === 0x20) at++;
    return at;
  }

  private endsCell(at: number): boolean {
    const { bytes, delimiter } = this;
    const byte = bytes[at];
    if (byte !== delimiter[0]) return byte === 0x0a || byte === 0x0d || at >= this.end;
    for (let index = 1; index < delimiter.length; index++) if (bytes[at + index] !== delimiter[index]) return false;
    return true;
  }

  /** Inside quotes: whether the byte only says that the next is to be taken literally. */
  private isEscape(at: number): boolean {
    const byte = this.bytes[at];
    if (byte === this.quote) return this.bytes[at + 1] === byte;
    return (
      byte === 0x5c && this.syntax.backslashes && (this.bytes[at + 1] === this.quote || this.bytes[at + 1] === byte)
    );
  }

  private nextStop(start: number, wanted: number): number {
    const { view } = this;
    for (let at = start; ; at += 4) {
      const stops = stopsIn(view.getInt32(at, true), wanted);
      if (stops !== 0) return at + ((31 - Math.clz32(stops & -stops)) >> 3);
    }
  }

  private bareCellEnd(start: number): number {
    this.treatment = COPY;
    for (let at = start; ; at++) {
      at = this.nextStop(at, this.delimiterWord);
      if (this.endsCell(at)) return at;
      this.treatment = ESCAPE;
    }
  }

  private closingQuote(start: number): number {
    const { bytes, quote } = this;
    this.treatment = COPY;
    for (let at = start; ; at++) {
      at = this.nextStop(at, Math.imul(quote, 0x01010101));
      const byte = bytes[at];
      if (at >= this.end) return at;
      if (this.isEscape(at)) at++;
      else if (byte === quote) return at;
      else if (byte === 0x0a || (byte === 0x0d && bytes[at + 1] !== 0x0a)) this.lineBreaks++;
      this.treatment = UNQUOTE;
    }
  }
}
