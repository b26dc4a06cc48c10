import { PackedBlocks } from "../packed/block";
import type { RecordLimits, RecordSink } from "../sink";
import { Container } from "./container";
import { compileSchema } from "./schema";

export async function readAvro(content: AsyncIterable<Buffer>, limits: RecordLimits, sink: RecordSink): Promise<void> {
  const container = new Container(content[Symbol.asyncIterator]());
  const schema = compileSchema(await container.open(), limits.maxBytes);
  if (schema.type?.kind === "struct") sink.describe({ fields: schema.type.fields });
  const blocks = new PackedBlocks(sink, limits, schema);
  for (let block; (block = await container.nextBlock());) {
    blocks.send(block.bytes, block.records);
    sink.ended?.(container.offset);
  }
}
