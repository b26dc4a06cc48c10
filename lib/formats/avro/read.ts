import { PackedBlocks } from "../packed/block";
import type { RecordLimits, RecordSink } from "../sink";
import { Container } from "./container";
import { compileSchema, type Transcoder } from "./schema";

/** The next file is likely to have the same schema, and then shares its layouts. */
let last: { text: string; maxBytes: number; schema: Transcoder } | undefined;

export async function readAvro(content: AsyncIterable<Buffer>, limits: RecordLimits, sink: RecordSink): Promise<void> {
  const container = new Container(content[Symbol.asyncIterator]());
  const text = await container.open();
  if (last?.text !== text || last.maxBytes !== limits.maxBytes)
    last = { text, maxBytes: limits.maxBytes, schema: compileSchema(text, limits.maxBytes) };
  const { schema } = last;
  if (schema.type?.kind === "struct") sink.describe({ fields: schema.type.fields });
  const blocks = new PackedBlocks(sink, limits, schema);
  for (let block; (block = await container.nextBlock());) {
    blocks.send(block.bytes, block.records);
    sink.ended?.(container.offset);
  }
}
