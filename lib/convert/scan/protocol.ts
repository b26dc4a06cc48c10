// What the main thread and the scanning threads say to each other. All of it is plain data.
import type { Piece } from "../../formats/pieces/piece";
import type { Guesses } from "../../schema/guesses";
import type { Observations } from "../../schema/observed";
import type { Schema } from "../../schema/types";
import type { Leaf } from "../parquet/leaves";
import type { RowGroup, SharedFiles } from "../parquet/row-group";
import type { Plan } from "../plan";
import type { Effort } from "./effort";

export type Reason = "malformed" | "type" | "rule" | "limit";

/** Enough about a file's decompressed bytes to know them again, whole or as the start of a longer file. */
export interface Content {
  hash: string;
  bytes: number;
  records: number;
  /** Its last byte is a line break. */
  endsLine?: boolean;
}

/** The records of a file that one of its versions brought: those after the first `after`, up to number `upTo`. */
export interface Share {
  id: number;
  after: number;
  upTo: number;
}

export interface InputFile {
  id: number;
  /** The URL or path where it arrived. */
  url: string;
  /** The end of `url` that lies below the source's folder. */
  relativePath: string;
  size: number;
  /** In order. Each record takes the id of its share, and one in none is passed over. By default all are its own. */
  shares?: Share[];
  /** From the manifest of its DynamoDB export: the export's time in ISO 8601, and how many items the file has. */
  export?: { time: string; records: number };
  /** Its result should have `lineMarks`. */
  wantsLineMarks?: boolean;
}

export interface LocalFile extends InputFile {
  path: string;
}

/** A plain file that holds a compressed file's content from an offset on. */
export interface PieceCopy {
  path: string;
  offset: number;
}

export interface BatchFile extends LocalFile {
  /** Only this is to be scanned. The result is `failed` unless the scan arrives just where the next piece starts. */
  piece?: Piece;
  /** Where the piece is read from, if not from the file itself. */
  copy?: PieceCopy;
  /** In its batch. */
  position: number;
}

export interface Counts {
  records: number;
  rows: number;
  dead: number;
  filtered: number;
  /** Rows with a rescued value. */
  rescued: number;
}

export interface Finding {
  field: string;
  /** Records with an error in this field. */
  dead: number;
  /** Rows with a value of this field in `_rescued`. */
  rescued: number;
  example: { message: string; url: string; line: number | null };
}

export interface FileResult {
  id: number;
  url: string;
  /**
   * `skipped`: this content is already loaded. `refused`: no other attempt can help. `failed`: another may.
   * `changed`: it is no longer the version that was listed.
   */
  outcome: "loaded" | "skipped" | "refused" | "failed" | "changed";
  error?: string;
  content?: Content;
  /** In base64. A file that was scanned in pieces has none. */
  lineMarks?: string;
  /** What became of the shares with other ids than its own. The fields below leave those out. */
  others?: ShareResult[];
  counts: Counts;
  findings: Finding[];
  warnings: string[];
  deadLetterPath?: string;
}

export type ShareResult = Pick<FileResult, "id" | "counts" | "findings" | "deadLetterPath">;

export interface RecordError {
  field: string | null;
  reason: Reason;
  message: string;
  /** JSON text. */
  value: string | null;
}

/** DuckDB's word on one record. */
export interface Verdict {
  /** Its position in the batch. */
  file: number;
  record: number;
  filtered: boolean;
  errors: RecordError[];
}

/** By a file's position in the batch, a bit for each number of a record. It is set if the record is simply filtered. */
export type FilteredRecords = Map<number, Uint8Array>;

/** DuckDB's word on the records of some files. */
export interface Judgement {
  filtered: FilteredRecords;
  /** A file of the other verdicts, ordered by file and record. */
  path: string;
}

export interface ScanRequest {
  plan: Plan;
  schema: Schema;
  /** The schema has every field that will get a column, so any other is rescued. */
  isSettled: boolean;
  /** In order of id. */
  files: BatchFile[];
  guesses?: Guesses;
  /** Present once SQL has judged these files. */
  judgement?: Judgement;
  /** The rows are only for SQL to judge. They lack the columns that it doesn't read, and the files aren't hashed. */
  isOnlyForSql?: boolean;
  startedAt: Date;
  /** For this scan alone. */
  folder: string;
  output: SharedFiles;
}

export interface ScanResult {
  files: FileResult[];
  groups: RowGroup[];
  /** The types that the rows were written in. None if the values of some field disagreed, and no rows were written. */
  leaves?: Required<Leaf>[];
  /** Some of its rows are records that were refused, and are there only for SQL to judge. */
  hasRefusedRows: boolean;
  observations: Observations[];
  /** Groups of like spellings that stood in one object. The scan is void until they are parted. */
  meetings: string[][];
  /** Files whose rows it has, even if the file then failed. */
  filesWithRows: number[];
  effort: Effort;
}

export type WorkerMessage =
  { bytesRead: number } | { written: string } | { result: ScanResult } | { error: string; isOutage: boolean };

export function noCounts(): Counts {
  return { records: 0, rows: 0, dead: 0, filtered: 0, rescued: 0 };
}

export function allShares(result: FileResult): ShareResult[] {
  return [...(result.others ?? []), result];
}

export function emptyResult(
  { id, url }: Pick<InputFile, "id" | "url">,
  outcome: FileResult["outcome"],
  error?: string,
): FileResult {
  return { id, url, outcome, error, counts: noCounts(), findings: [], warnings: [] };
}

export function tooManyPartitions(limit: number): string {
  return `It feeds more than ${limit} partitions. Partition by something coarser, or raise limits.partitions_per_file.`;
}
