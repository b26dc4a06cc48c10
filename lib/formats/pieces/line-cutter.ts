import { CLOSE_OBJECT, CR, LF, OPEN_OBJECT } from "../json/text";
import type { Cutter, Piece, PieceFormat, PieceSize, Place } from "./piece";

const LOW_BITS = 0x7f7f7f7f;

/** Valid JSON never has `}`, a line break and `{` inside one value. */
function isBetweenObjects(chunk: Buffer, feed: number): boolean {
  return chunk[feed + 1] === OPEN_OBJECT && chunk[feed - (chunk[feed - 1] === CR ? 2 : 1)] === CLOSE_OBJECT;
}

/** Looks at four bytes at a time. */
function hasOddCount(view: DataView, start: number, end: number, byte: number): boolean {
  const wanted = Math.imul(byte, 0x01010101);
  let marks = 0;
  let at = start;
  for (; at + 4 <= end; at += 4) {
    const other = view.getInt32(at, true) ^ wanted;
    marks ^= ~(((other & LOW_BITS) + LOW_BITS) | other | LOW_BITS);
  }
  for (; at < end; at++) if (view.getUint8(at) === byte) marks ^= 0x80;
  return ((marks ^ (marks >>> 8) ^ (marks >>> 16) ^ (marks >>> 24)) & 0x80) !== 0;
}

/** Guesses that a record ends at each line feed outside quotes, unless its line is empty. */
export class LineCutter implements Cutter {
  private lines: number;
  private records = 0;
  private rowStart: number;
  private isQuoted = false;
  private lastByte = LF;

  /** `from` is where the records start. Without `quote`, quotes aren't counted. */
  constructor(
    private readonly format: PieceFormat,
    private from: Place,
    private readonly size: PieceSize,
    private readonly quote?: number,
  ) {
    this.lines = from.lines;
    this.rowStart = from.offset;
  }

  cut(chunk: Buffer, offset: number): Piece[] {
    const { format } = this;
    const quote = this.quote !== undefined && chunk.includes(this.quote) ? this.quote : undefined;
    const view = new DataView(chunk.buffer, chunk.byteOffset, chunk.length);
    const pieces: Piece[] = [];
    let until = this.from.offset + this.size(this.from.offset);
    for (let start = Math.max(0, this.rowStart - offset); start < chunk.length;) {
      const feed = chunk.indexOf(LF, start);
      if (quote && hasOddCount(view, start, feed < 0 ? chunk.length : feed, quote)) this.isQuoted = !this.isQuoted;
      if (feed < 0) break;
      start = feed + 1;
      this.lines++;
      if (this.isQuoted) continue;
      const length = offset + feed - this.rowStart;
      if (length > ((chunk[feed - 1] ?? this.lastByte) === CR ? 1 : 0)) this.records++;
      this.rowStart = offset + start;
      if (this.rowStart < until || (format.name === "json" && !isBetweenObjects(chunk, feed))) continue;
      const next = { offset: this.rowStart, lines: this.lines, records: this.records };
      pieces.push({ format, from: this.from, end: next.offset, next });
      this.from = next;
      until = next.offset + this.size(next.offset);
    }
    this.lastByte = chunk.at(-1)!;
    return pieces;
  }

  last(bytes: number): Piece {
    return { format: this.format, from: this.from, end: bytes };
  }
}
