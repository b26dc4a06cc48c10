// A row group that was written before a field turned up needs a chunk of nulls for it. Below the top level, those
// nulls must still say which of the structs and lists around them are there, and a sibling's levels tell that.
import { bitsFor, readHybrid } from "../../formats/parquet/hybrid";
import { PLAIN_PAGE } from "../kernel/codes";
import { type Chunk, ChunkWriter } from "./chunk";
import type { Codec } from "./codecs";
import { type Levels, levelsAt, type Step } from "./leaves";

export interface Sibling {
  path: Step[];
  chunk: Chunk;
  bytes: Buffer;
}

/** Reads the levels at `start` of a page into `levels`. Returns their end. */
function readLevels(page: Buffer, start: number, largest: number, levels: Uint16Array): number {
  if (largest === 0) return start;
  const end = start + 4 + page.readUInt32LE(start);
  levels.set(readHybrid(page.subarray(start + 4, end), bitsFor(largest), levels.length));
  return end;
}

/** As runs only. They are few, or else they repeat and compress well. */
function writeLevels(levels: Uint16Array, largest: number): Buffer {
  if (largest === 0) return Buffer.alloc(0);
  const bytes = Buffer.allocUnsafe(4 + levels.length * 3);
  let to = 4;
  for (let start = 0, end = 0; start < levels.length; start = end) {
    while (levels[end] === levels[start]) end++;
    let header = (end - start) * 2;
    for (; header >= 0x80; header >>>= 7) bytes[to++] = header | 0x80;
    bytes[to++] = header;
    to = bytes.writeUIntLE(levels[start]!, to, Math.ceil(bitsFor(largest) / 8));
  }
  bytes.writeUInt32LE(to - 4);
  return bytes.subarray(0, to);
}

export function sharedSteps(left: Step[], right: Step[]): number {
  let count = 0;
  while (count < left.length && left[count] === right[count]) count++;
  return count;
}

/** For each page of the sibling, its levels as far down as `shared` goes. */
function* levelsDownTo(shared: Levels, sibling: Sibling, codec: Codec): Generator<[Uint16Array, Uint16Array]> {
  const own = levelsAt(sibling.path);
  for (const [start, end, entries] of sibling.chunk.pages) {
    const body = codec.decompress(sibling.bytes.subarray(start, end));
    const page = Buffer.from(body.buffer, body.byteOffset, body.length);
    const [repetitions, definitions] = [new Uint16Array(entries), new Uint16Array(entries)];
    readLevels(page, readLevels(page, 0, own.repetition, repetitions), own.definition, definitions);
    let kept = 0;
    for (let index = 0; index < entries; index++) {
      if (repetitions[index]! > shared.repetition) continue;
      repetitions[kept] = repetitions[index]!;
      definitions[kept++] = Math.min(definitions[index]!, shared.definition);
    }
    yield [repetitions.subarray(0, kept), definitions.subarray(0, kept)];
  }
}

/** `sibling` is the column whose path shares the most with `path`, if any shares a step. */
export function nullChunk(path: Step[], rows: number, sibling: Sibling | undefined, codec: Codec): ChunkWriter {
  const writer = new ChunkWriter(codec);
  const own = levelsAt(path);
  const pages = sibling
    ? levelsDownTo(levelsAt(path.slice(0, sharedSteps(path, sibling.path))), sibling, codec)
    : [[new Uint16Array(rows), new Uint16Array(rows)] as const];
  for (const [repetitions, definitions] of pages) {
    const page = Buffer.concat([writeLevels(repetitions, own.repetition), writeLevels(definitions, own.definition)]);
    writer.addPage(PLAIN_PAGE, definitions.length, page);
  }
  writer.chunk.nulls = writer.chunk.entries;
  return writer;
}
