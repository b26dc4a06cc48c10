import type { JsonWindow } from "../json/window";
import type { Output } from "../output";
import { stopsIn, type Syntax } from "./lexer";

export const NOT_PLAIN = -1;
const NULL_WORD = 0x6c6c756e;
/** Words are written whole, so the last may reach past the row. */
const SLACK = 8;

/**
 * Turns the usual row into JSON while it looks for the cells, which takes half the time of finding them first.
 * That is a row of the header's width, on one line, in which nothing needs an escape but doubled quotes.
 */
export class PlainRows {
  /** Of the row that was copied last: where its first cell ends, and where the next row starts. */
  firstCellEnd = 0;
  next = 0;
  private readonly delimiter: number;
  private readonly quote: number;
  private readonly prefixWords: number[] = [];
  private readonly prefixSizes: number[];
  private readonly overhead: number;

  /** `prefixes` hold what comes before each column's value. */
  constructor({ delimiter, quote }: Syntax, prefixes: Buffer[]) {
    this.delimiter = delimiter.charCodeAt(0);
    this.quote = quote === '"' ? 0x22 : -1;
    this.prefixSizes = prefixes.map(({ length }) => length);
    this.overhead = prefixes.reduce((sum, { length }) => sum + length + "null".length, SLACK);
    for (const prefix of prefixes) {
      const padded = Buffer.concat([prefix, Buffer.alloc(3)]);
      for (let at = 0; at < prefix.length; at += 4) this.prefixWords.push(padded.readInt32LE(at));
    }
  }

  static suit({ delimiter, quote, isPadded }: Syntax): boolean {
    return Buffer.byteLength(delimiter) === 1 && !isPadded && (quote === '"' || quote === "");
  }

  /** Puts the row at `start` in `out`, in place of what was there. Returns the row's end, or `NOT_PLAIN`. */
  copy({ text: { view }, end }: Pick<JsonWindow, "text" | "end">, start: number, out: Output): number {
    const { delimiter, prefixWords, prefixSizes } = this;
    out.length = 0;
    out.reserve(end - start + this.overhead);
    const target = out.view;
    let at = start;
    let to = 0;
    let word = 0;
    let filled = 0;
    for (let cell = 0; ; at++) {
      const valueStart = to + prefixSizes[cell]!;
      for (; to < valueStart; to += 4) target.setInt32(to, prefixWords[word++]!, true);
      target.setUint8(valueStart, 0x22);
      to = valueStart + 1;
      const isQuoted = view.getUint8(at) === this.quote;
      if (isQuoted) at++;
      const wanted = Math.imul(isQuoted ? 0x22 : delimiter, 0x01010101);
      for (;;) {
        const bytes = view.getInt32(at, true);
        target.setInt32(to, bytes, true);
        const stops = stopsIn(bytes, wanted);
        const passed = stops === 0 ? 4 : (31 - Math.clz32(stops & -stops)) >> 3;
        at += passed;
        to += passed;
        if (stops === 0) continue;
        if (!isQuoted || view.getUint16(at) !== 0x2222) break;
        target.setUint16(to, 0x5c22);
        at += 2;
        to += 2;
      }
      if (cell === 0) this.firstCellEnd = at;
      if (isQuoted && view.getUint8(at++) !== 0x22) return NOT_PLAIN;
      if (to === valueStart + 1) {
        target.setInt32(valueStart, NULL_WORD, true);
        to = valueStart + 4;
      } else {
        if (target.getUint8(valueStart + 1) > 0x20) filled++;
        target.setUint8(to++, 0x22);
      }
      if (++cell === prefixSizes.length) break;
      if (view.getUint8(at) !== delimiter || at >= end) return NOT_PLAIN;
    }
    this.next = at + (view.getUint16(at) === 0x0d0a ? 2 : 1);
    if (view.getUint8(this.next - 1) !== 0x0a || filled === 0) return NOT_PLAIN;
    target.setUint8(to, 0x7d);
    out.length = to + 1;
    return at;
  }
}
