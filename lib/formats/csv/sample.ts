import { isUtf8 } from "node:buffer";
import { PADDING } from "../json/text";
import { Output } from "../output";
import { CsvLexer, Row, type Syntax } from "./lexer";

export const SAMPLE_BYTES = 2 ** 18;
export const MAX_CELLS = 100_000;
const MAX_ROWS = 200;

/** A row near the start of a file. Empty rows are left out. */
export interface SampleRow {
  cells: string[];
  /** How many of them are not blank. */
  filled: number;
  start: number;
  line: number;
  raw: Buffer;
  /** Where the next row starts, and on which line. */
  next: number;
  nextLine: number;
  followsBlank: boolean;
  /** Its quotes are in order, and it is UTF-8. */
  isSound: boolean;
}

/** The start of a file, to be read under one syntax after another. */
export class Sample {
  private readonly bytes: Buffer;

  constructor(
    readonly head: Buffer,
    readonly isWholeFile: boolean,
  ) {
    this.bytes = Buffer.concat([head, Buffer.alloc(PADDING)]);
  }

  rows(syntax: Syntax, firstLine: number): SampleRow[] {
    const lexer = new CsvLexer(syntax, MAX_CELLS);
    lexer.use(this.bytes, this.head.length, this.isWholeFile);
    const out = new Output(1024);
    const cellText = (_: unknown, cell: number): string => {
      const plain = lexer.plainText(cell);
      if (plain !== undefined) return plain;
      out.length = 0;
      lexer.writeCell(cell, out);
      const text = out.bytes.toString("utf8", 0, out.length);
      return text.includes("\\") ? (JSON.parse(`"${text}"`) as string) : text;
    };
    const rows: SampleRow[] = [];
    let followsBlank = false;
    for (let at = 0, line = 1; at < this.head.length && rows.length < MAX_ROWS; at = lexer.next) {
      const isRow = line >= firstLine && lexer.row(at) === Row.Whole && lexer.count <= MAX_CELLS;
      if (!isRow && lexer.line(at) !== Row.Whole) break;
      const nextLine = line + 1 + (isRow ? lexer.lineBreaks : 0);
      const isBlank = line < firstLine || (isRow && lexer.isEmpty());
      if (!isBlank) {
        const raw = this.bytes.subarray(at, lexer.rowEnd);
        const cells = isRow ? Array.from({ length: lexer.count }, cellText) : [raw.toString()];
        const filled = cells.filter((cell) => cell.trim() !== "").length;
        const isSound = isRow && isUtf8(raw);
        rows.push({ cells, filled, start: at, line, raw, next: lexer.next, nextLine, followsBlank, isSound });
      }
      followsBlank = isBlank;
      line = nextLine;
    }
    return rows;
  }
}
