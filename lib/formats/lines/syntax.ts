import type { JsonWindow } from "../json/window";
import type { Output } from "../output";
import type { FileTraits } from "../sink";

/** What stands between the cells of a plain row. */
export const SEPARATOR = "\x1f";

/** Text, null, or a value that is JSON already. Undefined leaves the key out. */
export type Cell = string | null | undefined | { json: string };

/** Why a line is no record. */
export class Fault {
  constructor(
    readonly message: string,
    readonly reason: "malformed" | "limit" = "malformed",
  ) {}
}

export const NOT_TEXT = new Fault(
  "The line has bytes that are no text in the file's encoding. If that is another, set source.encoding.",
);

/** Finds where records end. It keeps its state from one call to the next, so a record may span any number. */
export interface RecordEnds {
  /** The position of the next line break that ends a record, or -1. `end` is never in the middle of a CRLF. */
  find(bytes: Buffer, from: number, end: number): number;
  reset(): void;
}

export interface Columns {
  keys: string[];
  traits: FileTraits;
  /** Its plain rows are lines of JSON. */
  asJson?: boolean;
}

/** Lines that were rewritten for the kernel, each of which is one record. */
export interface Run {
  /** Each row is its cells with `SEPARATOR` between them and a line feed after them. An empty cell is null. */
  rows: Output;
  /** For each row, where its line's text ends in the window. */
  ends: number[];
}

/** One way in which a line holds a record. */
export interface LineSyntax {
  /** Another object whenever the file changes its columns. */
  readonly columns: Columns | undefined;
  /** By default, every line break ends a record. */
  readonly ends?: RecordEnds;
  /** Rewrites the ordinary lines from the window's position on, up to the first that isn't, or that isn't whole. */
  copyRun(window: JsonWindow, run: Run): void;
  /** Reads any record. Undefined for a line that is none, such as a blank one. */
  cells(raw: Buffer, line: number): Cell[] | Fault | undefined;
}

/** Where the next line starts, after a line's text that ends at `end`. */
export function nextLine(bytes: Buffer, end: number): number {
  return end + (bytes[end] === 0x0d && bytes[end + 1] === 0x0a ? 2 : 1);
}

/** Nothing but spaces, or the end-of-file mark of DOS. */
export function isBlank(text: string): boolean {
  // eslint-disable-next-line no-control-regex
  return /^[ \t\x1a]*$/.test(text);
}

/** Files that were joined keep their byte-order marks. */
export function withoutMark(text: string): string {
  return text.charCodeAt(0) === 0xfeff ? text.slice(1) : text;
}
