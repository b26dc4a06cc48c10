import { RecordWriter } from "../record-writer";
import type { RecordLimits, RecordSink } from "../sink";
import { Container } from "./container";
import { AvroInput, damaged, EndOfBytes } from "./input";
import { compileSchema } from "./schema";

export async function readAvro(content: AsyncIterable<Buffer>, limits: RecordLimits, sink: RecordSink): Promise<void> {
  const container = new Container(content[Symbol.asyncIterator]());
  const schema = compileSchema(await container.open(), limits.maxBytes);
  if (schema.type?.kind === "struct") sink.describe({ fields: schema.type.fields });
  const out = new RecordWriter(sink, limits);
  for (let block; (block = await container.nextBlock());) {
    const input = new AvroInput(block.bytes);
    for (let index = 0; index < block.records; index++) {
      out.length = 0;
      try {
        schema.write(input, out);
      } catch (error) {
        if (error instanceof EndOfBytes) throw damaged("a block ends inside a record");
        throw error instanceof RangeError ? damaged("a record nests without end") : error;
      }
      out.sendAlone();
    }
    if (input.position < block.bytes.length) throw damaged("a block goes on after its last record");
    sink.ended?.(container.offset);
  }
}
