// How databases write a table as text. Records are handled as Latin-1, a character for each byte, since a dump may hold
// binary values and escapes that spell single bytes.
import type { Source } from "../../config/dataset";
import type { RecordEnds } from "./syntax";

export interface DumpSyntax {
  delimiter: string;
  /** Empty where quotes mean nothing. */
  quote: string;
  /** Cells that are null as they are written. */
  nulls: string[];
  hasQuotedNulls: boolean;
  /** Matches each escape. Absent where a backslash means nothing. */
  escapes?: RegExp;
  letters: Record<string, string>;
  /** If only one of them ends a record, and the other may be part of a value. */
  lineBreak?: "\n" | "\r\n";
}

export interface DumpCell {
  bytes: string;
  isNull: boolean;
}

const CONTROLS = { b: "\b", n: "\n", r: "\r", t: "\t" };

export function dumpSyntax({
  dialect,
  delimiter: declared,
  quote: quoteKey,
  null_values: nullValues,
}: Source): DumpSyntax {
  const quote = quoteKey === undefined || quoteKey === "none" ? "" : quoteKey;
  const delimiter = declared ?? (dialect === "redshift" ? "|" : dialect === "postgres" && quote ? "," : "\t");
  const common = { delimiter, quote, hasQuotedNulls: false, letters: {} };
  if (dialect === "mysql") {
    const letters = { ...CONTROLS, 0: "\0", Z: "\x1a" };
    return { ...common, nulls: quote ? ["\\N", "NULL"] : ["\\N"], escapes: /\\([^])/g, letters, lineBreak: "\n" };
  }
  if (dialect === "redshift") {
    // ESCAPE puts a backslash only before these, so any other is part of the value.
    const first = Buffer.from(delimiter)[0]!.toString(16).padStart(2, "0");
    const escapes = new RegExp(String.raw`\\([\\\r\n"'\x${first}])`, "g");
    // Without NULL AS, a null is written as an empty string is.
    return { ...common, nulls: nullValues ?? ["", "\\N"], hasQuotedNulls: true, escapes };
  }
  // With quotes it is COPY's CSV format.
  if (quote) return { ...common, nulls: [""] };
  const escapes = /\\(?:([0-7]{1,3})|x([\da-fA-F]{1,2})|([^]))/g;
  return { ...common, nulls: ["\\N"], escapes, letters: { ...CONTROLS, f: "\f", v: "\v" } };
}

function unescaped(text: string, { escapes, letters }: DumpSyntax): string {
  if (!escapes || !text.includes("\\")) return text;
  return text.replace(escapes, (escape) => {
    const isNumber = "v" in letters && /^\\([0-7]|x.)/s.test(escape);
    if (!isNumber) return Object.hasOwn(letters, escape[1]!) ? letters[escape[1]!]! : escape[1]!;
    return String.fromCharCode(
      (escape[1] === "x" ? parseInt(escape.slice(2), 16) : parseInt(escape.slice(1), 8)) & 0xff,
    );
  });
}

/** Undefined if the record ends inside an escape or between quotes, or goes on after a closing quote. */
export function splitDump(record: string, syntax: DumpSyntax): DumpCell[] | undefined {
  const { quote, nulls, escapes, hasQuotedNulls } = syntax;
  const delimiter = Buffer.from(syntax.delimiter).toString("latin1");
  const cells: DumpCell[] = [];
  for (let at = 0; at <= record.length; at += delimiter.length) {
    const isQuoted = record[at] === quote;
    let from = isQuoted ? ++at : at;
    const start = from;
    let bytes = "";
    for (; at < record.length; at++) {
      const character = record[at];
      if (escapes && character === "\\") at++;
      else if (!isQuoted) {
        if (character === delimiter[0] && record.startsWith(delimiter, at)) break;
      } else if (character === quote) {
        if (record[at + 1] !== quote) break;
        bytes += unescaped(record.slice(from, ++at), syntax);
        from = at + 1;
      }
    }
    if (at > record.length) return undefined;
    const isNull = (!isQuoted || hasQuotedNulls) && nulls.includes(record.slice(start, at));
    cells.push({ bytes: bytes + unescaped(record.slice(from, at), syntax), isNull });
    if (isQuoted && (record[at++] !== quote || (at < record.length && !record.startsWith(delimiter, at))))
      return undefined;
  }
  return cells;
}

/** A record ends at a line break that has no backslash before it and no quotes around it. */
export class DumpEnds implements RecordEnds {
  private isEscaped = false;
  private isQuoted = false;
  /** A quote here opens a cell, or is the second of a pair. */
  private mayOpen = true;
  private readonly quote: number;
  private readonly delimiterEnd: number;

  constructor(private readonly syntax: DumpSyntax) {
    this.quote = syntax.quote === "" ? -1 : syntax.quote.charCodeAt(0);
    this.delimiterEnd = Buffer.from(syntax.delimiter).at(-1)!;
  }

  reset(): void {
    this.isEscaped = this.isQuoted = false;
    this.mayOpen = true;
  }

  find(bytes: Buffer, from: number, end: number): number {
    const { escapes, lineBreak } = this.syntax;
    for (let at = from; at < end; at++) {
      const byte = bytes[at];
      const { mayOpen } = this;
      this.mayOpen = false;
      if (this.isEscaped) this.isEscaped = false;
      else if (byte === 0x5c && escapes) this.isEscaped = true;
      else if (byte === this.quote) {
        this.mayOpen = this.isQuoted;
        this.isQuoted = !this.isQuoted && mayOpen;
      } else if (this.isQuoted) continue;
      else if (byte === this.delimiterEnd) this.mayOpen = true;
      else if (byte === 0x0a && lineBreak !== "\r\n") return at;
      else if (byte === 0x0d && lineBreak !== "\n" && (!lineBreak || bytes[at + 1] === 0x0a)) return at;
    }
    return -1;
  }
}
