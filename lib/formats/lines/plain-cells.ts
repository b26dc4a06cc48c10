import type { JsonWindow } from "../json/window";
import type { SpaceSyntax } from "./split-spaces";
import { nextLine, type Run, SEPARATOR } from "./syntax";

/** What has to be done to a column's cells that aren't null. */
export enum Treatment {
  Copy,
  /** `t`, `T` and `1` are true; `f`, `F` and `0` are false. */
  Boolean,
  /** Its line has to be read alone. */
  Other,
}

export interface PlainSyntax {
  delimiter: string;
  /** Empty where quotes mean nothing. */
  quote: string;
  brackets?: SpaceSyntax["brackets"];
  hasEscapes: boolean;
  /** Without the empty string, a line with an empty cell has to be read alone. */
  nulls: string[];
  /** A line with a cell that starts as this does has to be read alone. */
  other?: string;
  /** A null's spelling means null between quotes too. */
  hasQuotedNulls: boolean;
  /** One for each cell of an ordinary line. */
  treatments: Treatment[];
  /** A line whose quoted cells are others than those of this `Split.shape` has to be read alone. */
  shape?: string;
  /** So many further columns are null. */
  padding?: number;
  /** If only one of them ends a line. */
  lineBreak?: "\n" | "\r\n";
  /** A line that repeats it is no record. */
  header?: Buffer;
  /** A line that starts with `#` is no record. */
  hasDirectives?: boolean;
}

const NOT_PLAIN = -1;
const [QUOTED, DASH] = [0x71, 0x2d];
const BETWEEN = SEPARATOR.charCodeAt(0);
const [TRUE_WORD, FALS_WORD] = [0x65757274, 0x736c6166];

function fourTimes(byte: number): number {
  return Math.imul(byte, 0x01010101);
}

/** Rewrites the ordinary lines of delimited text as plain rows: those whose cells are null or stand as they are. */
export class PlainCells {
  private readonly delimiter: number;
  private readonly quote: number;
  private readonly nulls: Buffer[];
  /** One for each byte that some null starts with. */
  private readonly nullInitials = new Uint8Array(256);
  private readonly isEmptyNull: boolean;
  private readonly otherInitial: number;
  private to = 0;

  constructor(private readonly syntax: PlainSyntax) {
    this.delimiter = Buffer.byteLength(syntax.delimiter) === 1 ? syntax.delimiter.charCodeAt(0) : NOT_PLAIN;
    this.quote = syntax.quote === "" ? NOT_PLAIN : syntax.quote.charCodeAt(0);
    this.nulls = syntax.nulls.filter(Boolean).map((text) => Buffer.from(text));
    for (const text of this.nulls) this.nullInitials[text[0]!] = 1;
    this.otherInitial = Buffer.from(syntax.other ?? "")[0] ?? NOT_PLAIN;
    this.isEmptyNull = syntax.nulls.includes("");
  }

  copyRun(window: JsonWindow, { rows, ends }: Run): void {
    const { bytes, validUntil } = window;
    const { treatments, padding = 0, lineBreak, header, hasDirectives } = this.syntax;
    if (this.delimiter === NOT_PLAIN) return;
    for (let start = window.position; start < validUntil;) {
      // 0xef may start the byte-order mark of a file that was joined on.
      if (bytes[start] === 0xef || (hasDirectives && bytes[start] === 0x23)) return;
      rows.reserve(window.end - start + treatments.length * "false".length + padding + 8);
      this.to = rows.length;
      const end = this.copyLine(bytes, window.text.view, start, rows.view);
      const hasEnd =
        bytes[end] === 0x0a
          ? lineBreak !== "\r\n"
          : bytes[end] === 0x0d && bytes[end + 1] === 0x0a && lineBreak !== "\n";
      if (end === NOT_PLAIN || end >= validUntil || !hasEnd) return;
      if (end - start === header?.length && header.compare(bytes, start, end) === 0) return;
      for (let cell = 0; cell < padding; cell++) rows.bytes[this.to++] = BETWEEN;
      rows.bytes[this.to++] = 0x0a;
      rows.length = this.to;
      ends.push(end);
      start = nextLine(bytes, end);
    }
  }

  /** Returns the position after the last cell, or `NOT_PLAIN`. */
  private copyLine(bytes: Buffer, view: DataView, start: number, target: DataView): number {
    const { delimiter, quote } = this;
    const { treatments, brackets = "never", hasEscapes, hasQuotedNulls, shape = "" } = this.syntax;
    const hasBrackets = brackets !== "never";
    const quotes = fourTimes(quote === NOT_PLAIN ? 0 : quote);
    const escapes = fourTimes(hasEscapes ? 0x5c : 0);
    let { to } = this;
    let at = start;
    for (let cell = 0; ; at++) {
      const cellStart = at;
      const first = bytes[at]!;
      const closer = first === quote ? quote : hasBrackets && first === 0x5b ? 0x5d : delimiter;
      const isEnclosed = closer !== delimiter;
      if (isEnclosed) at++;
      const nullSize = this.nullInitials[bytes[at]!] === 1 ? this.nullAt(bytes, at, closer) : 0;
      if (nullSize > 0) {
        if (isEnclosed && !hasQuotedNulls) return NOT_PLAIN;
        at += nullSize;
      } else {
        if (first === this.otherInitial) return NOT_PLAIN;
        const from = at;
        const closers = fourTimes(closer);
        // Four bytes at once: a high bit is left at the first that is a control character or one of the three.
        for (let stops = 0; stops === 0;) {
          const word = view.getInt32(at, true);
          target.setInt32(to, word, true);
          const a = word ^ closers;
          const b = word ^ quotes;
          const c = word ^ escapes;
          const equal = ((a - 0x01010101) & ~a) | ((b - 0x01010101) & ~b) | ((c - 0x01010101) & ~c);
          stops = (equal | ((word - 0x20202020) & ~word)) & 0x80808080;
          const passed = stops === 0 ? 4 : (31 - Math.clz32(stops & -stops)) >> 3;
          at += passed;
          to += passed;
        }
        if (at === from) {
          if (!this.isEmptyNull || (isEnclosed && !hasQuotedNulls)) return NOT_PLAIN;
        } else if (treatments[cell] !== Treatment.Copy) {
          if (treatments[cell] === Treatment.Other || at - from > 1) return NOT_PLAIN;
          if ((to = writeBoolean(bytes[from]!, target, to - 1)) === NOT_PLAIN) return NOT_PLAIN;
        }
      }
      if (cell < shape.length && (closer === quote) !== (shape.charCodeAt(cell) === QUOTED)) {
        const content = isEnclosed ? cellStart + 1 : cellStart;
        if (closer === 0x5d || at !== content + 1 || bytes[content] !== DASH) return NOT_PLAIN;
      }
      if (isEnclosed && bytes[at++] !== closer) return NOT_PLAIN;
      if (closer === 0x5d && brackets === "spaced" && bytes.lastIndexOf(0x20, at - 1) < cellStart) return NOT_PLAIN;
      if (++cell === treatments.length) break;
      if (bytes[at] !== delimiter) return NOT_PLAIN;
      target.setUint8(to++, BETWEEN);
    }
    this.to = to;
    return at;
  }

  /** The size of the null that fills the cell, or zero. */
  private nullAt(bytes: Buffer, at: number, closer: number): number {
    for (const text of this.nulls) {
      const after = bytes[at + text.length];
      if (after !== closer && after !== 0x0a && after !== 0x0d) continue;
      let same = 0;
      while (same < text.length && bytes[at + same] === text[same]) same++;
      if (same === text.length) return same;
    }
    return 0;
  }
}

function writeBoolean(letter: number, target: DataView, to: number): number {
  const isTrue = letter === 0x31 || (letter | 0x20) === 0x74;
  if (!isTrue && letter !== 0x30 && (letter | 0x20) !== 0x66) return NOT_PLAIN;
  target.setInt32(to, isTrue ? TRUE_WORD : FALS_WORD, true);
  target.setUint8(to + 4, 0x65);
  return to + (isTrue ? 4 : 5);
}

/** The same for a line that is read alone. Any other text stays as it is. */
export function spellBoolean(text: string): string {
  return /^[t1]$/i.test(text) ? "true" : /^[f0]$/i.test(text) ? "false" : text;
}
