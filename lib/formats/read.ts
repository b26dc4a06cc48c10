import type { Source } from "../config/dataset";
import { readDynamoDb } from "./dynamodb";
import { JsonFramer } from "./json-framer";
import type { RecordLimits, RecordSink } from "./sink";

export interface FileToRead {
  /** The URL or path where the file arrived. */
  url: string;
  /** Where it is on this machine. */
  path: string;
  /** Its decompressed bytes. They are hashed on the way, so a reader has to take them all. */
  content: AsyncIterable<Buffer>;
  /** A folder for the reader's own files. */
  scratch: string;
  /** The time of the DynamoDB export that it is part of. */
  exportTime?: string;
}

/** Sends a file's records to the sink. */
export async function readRecords(
  file: FileToRead,
  source: Source,
  limits: RecordLimits,
  sink: RecordSink,
): Promise<void> {
  if (source.format === "dynamodb-export") return readDynamoDb(file.content, file.exportTime, limits, sink);
  const framer = new JsonFramer(sink, limits, source.records_at);
  for await (const chunk of file.content) framer.push(chunk);
  framer.finish();
}
