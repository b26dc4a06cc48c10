// A reader offers its sink many records at once, as they stand in the file. The sink takes those that are ordinary, and
// the reader sends the next one by itself before it offers the rest again.
import type { JsonText } from "./json/text";
import type { Layout } from "./packed/layout";

/** The part of a stream that has been read, from `position` on. */
export interface Stretch {
  readonly bytes: Buffer;
  position: number;
  /** The sink may read up to here. If the stream is text, all of that is UTF-8. */
  readonly validUntil: number;
  /** The bytes of the stream that came before `bytes`. */
  readonly passed: number;
}

/** A CSV file whose delimiter is one byte. */
export interface PlainDialect {
  keys: string[];
  delimiter: number;
  /** Zero where quotes mean nothing. */
  quote: number;
  /** Empty if it has none. */
  header: Buffer;
  backslashes?: boolean;
  isPadded?: boolean;
  /** A row may lack its last cells. This can turn true between offers. */
  takesShortRows?: boolean;
  nullValues?: string[];
  /** For each column, the mark of thousands that is taken out of its numbers, or zero. */
  thousands?: number[];
}

export interface JsonForm {
  name: "json";
  /** With `lines`, each object has a line to itself. A `splitLine` is a `sequence` in a line that holds several. */
  framing: "lines" | "sequence" | "splitLine" | "array";
  /** Nothing follows the stretch. */
  isLast: boolean;
  /** A lexer on the same bytes, for a sink that stands before another. */
  text: JsonText;
}

export interface PackedForm {
  name: "packed";
  layout: Layout;
  records: number;
  /** The value at a position as JSON, and its end. Undefined if its record has to be read alone. */
  spell(layout: Layout, position: number): { json: Buffer; end: number } | undefined;
}

/** `written` is one object that a `RecordWriter` holds. */
export type Form = JsonForm | PackedForm | { name: "csv"; dialect: PlainDialect } | { name: "written" };

export interface Offer {
  stretch: Stretch;
  /** The line at its position. */
  line: number | null;
  form: Form;
}

/** What the sinks on the way would do to each record, in this order. The same object stands for the same rewrites. */
export interface Rewrites {
  /** An object of JSON whose members go before the record's own. */
  parentFields?: Buffer;
  /** It is a line of a DynamoDB export. These end the row of an item, and up to the time those of a change and a deletion. */
  dynamodb?: [item: Buffer, change: Buffer, deletion: Buffer];
  /** It is MongoDB's extended JSON. This gives the plain JSON of an object whose first key starts with `$`. */
  mongodb?: (object: Buffer) => Buffer;
  /** The folded keys that lead to strings which hold JSON. */
  jsonIn?: string[][];
  /** An object of JSON without white space, whose members replace those of the record that are the same. */
  folders?: Buffer;
}

export const NO_REWRITES: Rewrites = {};

/** What a sink took of an offer. It has moved the stretch past that. */
export interface Taken {
  records: number;
  /** The line breaks that were passed. */
  lines: number;
  /** Of JSON: the next record may only lack bytes that are still to come. */
  isCut?: boolean;
  /** Of a sequence or an array of JSON, after whose last record the stretch now stands. */
  framing?: {
    /** The records that had no line break inside. */
    oneLiners: number;
    endsInSplitLine: boolean;
    /** Where the line starts on which the last record began, unless that is the first's. */
    lastLineStart?: number;
  };
}

export const NOTHING_TAKEN: Taken = { records: 0, lines: 0 };
