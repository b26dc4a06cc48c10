import { type Excerpt, excerptFor } from "../redaction";
import type { DataType, Field } from "../schema/types";
import type { JsonText } from "./json/text";
import type { Offer, Rewrites, Taken } from "./offer";

/** What a reader knows about a file before its first record. */
export interface FileTraits {
  /** The file's own types. Each field's `key` is its key in the records, and its `name` is not used. */
  fields?: Field[];
  /** The values are CSV cells: strings that become numbers or booleans where the whole column can. With `only`, just those of some keys are. */
  cells?: { decimalComma: boolean; only?: string[] };
  /** The keys that every record has, so that a missing required column is one finding. */
  header?: string[];
  /** The header is that of a table, whose reader would miss a column. A log's layout lists fields that few use. */
  isTable?: boolean;
}

/** A value that was taken out of its record, to be kept in `_rescued`. */
export interface Rescue {
  /** A JSON Pointer over the original keys. */
  path: string;
  /** The same without array positions, for reports. */
  field: string;
  /** JSON text. */
  value: string;
  cause: string;
}

/**
 * Where a reader sends a file's records. One that it doesn't `take` reaches it as JSON text, so all formats share one set
 * of schema rules, and ends in exactly one call of `accept` or `reject`. A reader throws `FileError` for a damaged file.
 */
export interface RecordSink {
  /** Optional, and only between records. It holds for those that follow. */
  describe(traits: FileTraits): void;
  /** The type that a top-level key's column has already, from the config or from earlier files. */
  knownType?(key: string): DataType | undefined;
  /** Takes as many records as it can, which get no call of `accept`. */
  take?(offer: Offer, rewrites: Rewrites): Taken;
  /** Reads the object at `start` and returns its end, or `FAILED`. It has no effect unless `accept` comes next. */
  scan(text: JsonText, start: number): number;
  /** Takes the object that was just scanned. `source` from `start` to `end` is the record as a dead letter shows it. */
  accept(line: number | null, source: Buffer, start: number, end: number, rescues?: Rescue[]): void;
  reject(line: number | null, reason: "malformed" | "limit", message: string, raw: Buffer): void;
  /** The records that were sent since the last call end at this offset in the text. A reader that can't tell is silent. */
  ended?(offset: number): void;
  /** The run shows each distinct message once, with the first file that gave it. */
  warn(message: string): void;
}

/** How a reader tells of what it has found in a file. */
export interface Messages {
  warn: (message: string) => void;
  excerpt: Excerpt;
}

export function messagesTo(sink: RecordSink, dataset: { redact?: boolean }): Messages {
  return { warn: (message) => sink.warn(message), excerpt: excerptFor(dataset) };
}

export interface RecordLimits {
  maxBytes: number;
  maxDepth: number;
}

export function limitsOf({ limits }: { limits: { record_mb: number; depth: number } }): RecordLimits {
  return { maxBytes: Math.floor(limits.record_mb * 2 ** 20), maxDepth: limits.depth };
}

export function tooLongMessage({ maxBytes }: RecordLimits): string {
  return `The record is longer than ${maxBytes / 2 ** 20} MiB. Raise limits.record_mb, or set source.records_at if it is a wrapper.`;
}

export function tooDeepMessage({ maxDepth }: RecordLimits): string {
  return `The record is nested deeper than ${maxDepth} levels. Raise limits.depth to load it.`;
}
