import type { Dataset } from "../config/dataset";
import { excerptFor } from "../redaction";
import { columnNames } from "./column-names";
import { CsvFramer } from "./csv/framer";
import { openCsv } from "./csv/read";
import { binaryFormat, HEAD_BYTES, textFormat } from "./detect";
import { readDynamoDb } from "./dynamodb/read";
import { toUtf8, withCodePage } from "./bytes/encoding";
import { JsonFramer } from "./json/framer";
import { readLines } from "./lines/read";
import type { ParquetReader } from "./parquet/read";
import type { Piece } from "./pieces/piece";
import { peek, prepend } from "./bytes/peek";
import { ArrayRows } from "./rewrite/array-rows";
import { folderValues, HiveFolders } from "./rewrite/hive-folders";
import { JsonIn } from "./rewrite/json-in";
import { MongoValues } from "./rewrite/mongodb";
import { ParentFields } from "./rewrite/parent-fields";
import { limitsOf, messagesTo, type RecordLimits, type RecordSink } from "./sink";

export interface FileToRead {
  /** The URL or path where the file arrived. */
  url: string;
  /** Where it is on this machine. */
  path: string;
  /** The end of `url` that lies below the source's folder. Only the records' values depend on it. */
  relativePath?: string;
  /** Its decompressed bytes. They are hashed on the way, so a reader has to take them all. */
  content: AsyncIterable<Buffer>;
  /** The time of the DynamoDB export that it is part of. */
  exportTime?: string;
  /** Ascending offsets in `content`. They are turned, in place and in time, into those that `sink.ended` is told. */
  places?: number[];
}

/** Reads a dataset's files, one after another, whatever their formats. */
export class RecordReader {
  private readonly limits: RecordLimits;
  private parquet?: ParquetReader;

  /** `scratch` is a folder for the readers' own files. */
  constructor(
    private readonly dataset: Dataset,
    private readonly scratch: string,
  ) {
    this.limits = limitsOf(dataset);
  }

  /** Sends a file's records to the sink. */
  async read(file: FileToRead, target: RecordSink): Promise<void> {
    const { head, rest } = await peek(file.content, HEAD_BYTES);
    if (head.length === 0) return;
    const format = binaryFormat(head, file.url, this.dataset.source.format);
    const content = prepend(head, rest);
    const sink = this.rewriting(file, target);
    // Its schemas are checked with zod, which would take each thread as long to load as all the rest.
    if (format === "avro") return (await import("./avro/read.js")).readAvro(content, this.limits, sink);
    if (format !== "parquet") return this.readText({ ...file, content }, sink);
    return (await this.parquetReader()).read(file.path, content, sink);
  }

  /**
   * `bytes` are those of a piece of text. Returns how many lines the file has had at the piece's end, or undefined if
   * its records aren't such that a piece can follow. Throws where the whole file might give other records.
   */
  async readPiece(
    file: Omit<FileToRead, "content">,
    { format, from, next }: Piece,
    bytes: Iterable<Buffer>,
    target: RecordSink,
  ): Promise<number | undefined> {
    const { dataset, limits } = this;
    const sink = this.rewriting(file, target);
    if (format.name === "parquet") {
      await (await this.parquetReader()).readRows(file.path, from.records, next?.records ?? Infinity, sink);
      return 0;
    }
    const framer =
      format.name === "json"
        ? new JsonFramer(sink, limits)
        : openCsv(Buffer.from(format.head), dataset, limits, sink, { names: columnNames(dataset.source, file.url) })!;
    if (from.lines > 0) framer.startAfter(from.lines);
    for (const chunk of bytes) framer.push(chunk);
    framer.finish();
    // Bytes that are no UTF-8 may be the first sign of a code page.
    if (framer instanceof CsvFramer && framer.hasStrayBytes) throw new Error("it may not be UTF-8");
    return framer.plainLines;
  }

  close(): void {
    this.parquet?.close();
  }

  private async parquetReader(): Promise<ParquetReader> {
    const { ParquetReader } = await import("./parquet/read.js");
    return (this.parquet ??= new ParquetReader(this.scratch, this.limits, excerptFor(this.dataset)));
  }

  private async readText(file: FileToRead, sink: RecordSink): Promise<void> {
    const { dataset, limits } = this;
    const { source } = dataset;
    const messages = messagesTo(sink, dataset);
    const text = await toUtf8(file.content, source.encoding, messages.warn, file.places);
    if (source.format === "dynamodb-export")
      return readDynamoDb(text.content, file.exportTime, limits, sink, messages.excerpt);
    const { head, rest } = await peek(text.content, HEAD_BYTES);
    const format = textFormat(head, file.url, source);
    const content = prepend(head, rest);
    if (format === "json") return this.readJson(content, file.url, sink);
    // The bytes of a binary value in MySQL's dump are no sign of a code page.
    const hasBytes = source.dialect === "mysql" && dataset.columns.some(({ type }) => type?.kind === "binary");
    const decoded = text.isAssumed && !hasBytes ? withCodePage(content, messages, file.places) : content;
    const names = columnNames(source, file.url);
    return readLines(decoded, { dataset, limits, sink, names, mustBeTable: format === "unsure" });
  }

  private async readJson(content: AsyncIterable<Buffer>, url: string, target: RecordSink): Promise<void> {
    const { limits, scratch } = this;
    const { source } = this.dataset;
    let sink = source.format === "mongodb-json" ? new MongoValues(target, limits) : target;
    const watcher = source.parent_fields && new ParentFields(sink, limits, source, scratch);
    sink = watcher ?? sink;
    const { head, rest } = await peek(content, HEAD_BYTES);
    // Names may be meant for other files of the source, and objects are read much faster without them.
    const mayHaveArrays =
      source.records_at !== undefined || /^\s*\[(?!\s*[{\]])/.test(head.toString("latin1", 0, HEAD_BYTES));
    const hasArrayRows = mayHaveArrays && (source.column_names ?? source.header_line) !== undefined;
    if (hasArrayRows) sink = new ArrayRows(sink, limits, columnNames(source, url), source.header_line);
    const framer = new JsonFramer(sink, limits, source.records_at, { watcher, hasArrayRows });
    for await (const chunk of prepend(head, rest)) framer.push(chunk);
    framer.finish();
  }

  /** The sink, behind what the config does to the records of every format. */
  private rewriting({ relativePath = "" }: Pick<FileToRead, "relativePath">, target: RecordSink): RecordSink {
    const { dataset, limits } = this;
    const folders = dataset.source.hive_folders ? folderValues(relativePath) : undefined;
    const sink = folders?.size ? new HiveFolders(target, limits, folders) : target;
    return dataset.source.json_in ? new JsonIn(sink, limits, dataset) : sink;
  }
}
