import type { FileTraits, RecordSink } from "../../lib/formats/sink";

export const LIMITS = { maxBytes: 2 ** 20, maxDepth: 32 };

/** A sink that keeps what a reader sends it. */
export function collector() {
  const seen = { traits: {} as FileTraits, records: [], dead: [], warnings: [] as string[] };
  let json = "";
  const sink: RecordSink = {
    describe: (traits) => (seen.traits = traits),
    warn: (message) => seen.warnings.push(message),
    scan(text, start) {
      const end = text.skip(start, 0);
      if (end >= 0) json = text.compact(start, end, true);
      return end;
    },
    accept: (line, source, start, end) => seen.records.push({ line, json, raw: source.toString("latin1", start, end) }),
    reject: (line, reason, message, raw) => seen.dead.push({ line, reason, message, raw: raw.toString("latin1") }),
  };
  return { seen, sink };
}

/** Like a file's content, it spoils each chunk when the next is asked for. */
export async function* inChunks(content: string | Buffer, size = 2 ** 16) {
  const bytes = Buffer.from(content);
  const buffer = Buffer.alloc(size);
  for (let at = 0; at < bytes.length; at += size) {
    yield buffer.subarray(0, bytes.copy(buffer, 0, at, at + size));
    buffer.fill(0x7e);
  }
}
