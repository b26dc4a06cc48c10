// Most programs that write tabs or pipes quote nothing. A value that starts with a quote then seems to open a cell, which
// runs on to the next value that ends in one.
import type { JsonWindow } from "../json/window";
import type { CsvLexer, Syntax } from "./lexer";

const QUOTE = 0x22;

export class StrayQuotes {
  private readonly delimiter: number;
  /** A stretch of the stream in which no quoted cell holds a line break. */
  private clear = { until: 0, validUntil: 0 };

  constructor(
    { delimiter }: Syntax,
    private readonly width: number,
  ) {
    this.delimiter = delimiter.charCodeAt(0);
  }

  /** Reads the row again without quotes if its first and last lines are whole rows, and it is not one whole line. */
  mend(lexer: CsvLexer, { bytes }: JsonWindow, start: number): boolean {
    const { lineBreaks, count, rowEnd } = lexer;
    if (lineBreaks === 0 && count >= this.width) return false;
    const isWholeRow = (from: number, step: number): boolean => {
      let cells = 1;
      for (let at = from; at >= start && at < rowEnd && bytes[at] !== 0x0a && bytes[at] !== 0x0d; at += step) {
        if (bytes[at] === this.delimiter) cells++;
      }
      return cells === this.width;
    };
    if (!isWholeRow(start, 1) || !isWholeRow(rowEnd - 1, -1)) return false;
    lexer.row(start, false);
    return true;
  }

  /** How far the window can be read before a quoted cell spans lines. The kernel would take such a row on trust. */
  clearUntil({ bytes, passed, position, validUntil }: JsonWindow): number {
    if (this.clear.validUntil === passed + validUntil && this.clear.until >= passed + position)
      return this.clear.until - passed;
    const valid = bytes.subarray(0, validUntil);
    let until = validUntil;
    for (let open = valid.indexOf(QUOTE, position); open >= 0 && until === validUntil;) {
      const before = bytes[open - 1];
      const opensCell = open === position || before === this.delimiter || before === 0x0a || before === 0x0d;
      const close = opensCell ? closeOnLine(valid, open) : open;
      if (close < 0) until = open;
      else open = valid.indexOf(QUOTE, close + 1);
    }
    this.clear = { until: passed + until, validUntil: passed + validUntil };
    return until;
  }
}

/** The quote that closes a cell on the line where it opens, or -1. */
function closeOnLine(bytes: Buffer, open: number): number {
  for (let at = open + 1; at < bytes.length && bytes[at] !== 0x0a && bytes[at] !== 0x0d; at++) {
    if (bytes[at] === QUOTE && bytes[++at] !== QUOTE) return at - 1;
  }
  return -1;
}
