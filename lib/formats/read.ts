import type { Dataset } from "../config/dataset";
import { readCsv } from "./csv/read";
import { binaryFormat, HEAD_BYTES, textFormat } from "./detect";
import { readDynamoDb } from "./dynamodb/read";
import { toUtf8, withCodePage } from "./bytes/encoding";
import { JsonFramer } from "./json/framer";
import { ParquetReader } from "./parquet/read";
import { peek, prepend } from "./bytes/peek";
import type { RecordLimits, RecordSink } from "./sink";

export interface FileToRead {
  /** The URL or path where the file arrived. */
  url: string;
  /** Where it is on this machine. */
  path: string;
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
  private readonly parquet: ParquetReader;

  /** `scratch` is a folder for the readers' own files. */
  constructor(
    private readonly dataset: Dataset,
    scratch: string,
  ) {
    this.limits = { maxBytes: Math.floor(dataset.limits.record_mb * 2 ** 20), maxDepth: dataset.limits.depth };
    this.parquet = new ParquetReader(scratch, this.limits);
  }

  /** Sends a file's records to the sink. */
  async read(file: FileToRead, sink: RecordSink): Promise<void> {
    const { head, rest } = await peek(file.content, HEAD_BYTES);
    if (head.length === 0) return;
    const format = binaryFormat(head, file.url, this.dataset.source.format);
    const content = prepend(head, rest);
    // Its schemas are checked with zod, which would take each thread as long to load as all the rest.
    if (format === "avro") return (await import("./avro/read.js")).readAvro(content, this.limits, sink);
    if (format === "parquet") return this.parquet.read(file.path, content, sink);
    return this.readText({ ...file, content }, sink);
  }

  /** Reads a stretch of JSON that follows `lines` lines. Returns `JsonFramer.plainLines`. */
  readJsonAfter(lines: number, content: Iterable<Buffer>, sink: RecordSink): number | undefined {
    const framer = new JsonFramer(sink, this.limits);
    if (lines > 0) framer.startAfter(lines);
    for (const chunk of content) framer.push(chunk);
    framer.finish();
    return framer.plainLines;
  }

  close(): void {
    this.parquet.close();
  }

  private async readText(file: FileToRead, sink: RecordSink): Promise<void> {
    const { dataset, limits } = this;
    const { source } = dataset;
    const warn = (message: string): void => sink.warn(message);
    const text = await toUtf8(file.content, source.encoding, warn, file.places);
    if (source.format === "dynamodb-export") return readDynamoDb(text.content, file.exportTime, limits, sink);
    const { head, rest } = await peek(text.content, HEAD_BYTES);
    const format = textFormat(head, file.url, source);
    const content = prepend(head, rest);
    if (format !== "json") {
      return readCsv(
        text.isAssumed ? withCodePage(content, warn, file.places) : content,
        dataset,
        limits,
        sink,
        format === "unsure",
      );
    }
    const framer = new JsonFramer(sink, limits, source.records_at);
    for await (const chunk of content) framer.push(chunk);
    framer.finish();
  }
}
