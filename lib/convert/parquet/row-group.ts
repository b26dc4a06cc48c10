// Row groups on their way into Parquet files. Every thread appends to the same file for a partition, so that the
// file usually lacks nothing but its footer when the batch has been scanned.
import { createHash } from "node:crypto";
import { closeSync, constants, fstatSync, openSync, readSync, writeSync } from "node:fs";
import { join } from "node:path";
import { deserialize, serialize } from "node:v8";
import { sumOf } from "../../lists";
import type { PartitionValues } from "../../schema/partitions";
import type { Chunk, ChunkWriter } from "./chunk";
import { FileWriter, writeAt } from "./file-writer";
import { groupFooterBytes, MOST_FOOTER_BYTES, schemaFooterBytes } from "./footer-size";
import type { Leaf } from "./leaves";
import { MAGIC } from "./thrift";

export interface RowGroup {
  /** Absent for records that the scanner refused, which are written only so that SQL can add its errors. */
  partition?: PartitionValues;
  rows: number;
  rowsByFile: Map<number, number>;
  /** Where the chunks of its typed leaves are, one after another. */
  path: string;
  start: number;
  bytes: number;
  leaves: Leaf[];
  /** For `chunksOf`. Packed, because a batch may have a million chunks. */
  packedChunks: Uint8Array;
}

/** One leaf's chunk. That of a leaf without a type is in no file, and comes with its bytes. */
export interface StoredChunk extends Chunk {
  held?: Uint8Array;
}

export function chunksOf(group: RowGroup): StoredChunk[] {
  return deserialize(group.packedChunks) as StoredChunk[];
}

/** Where the threads of a batch put their row groups. */
export interface SharedFiles {
  folder: string;
  /** A file of this size gets no more. */
  fileBytes: number;
  /** Held while room in a file is being taken. */
  lock: Int32Array;
}

export function sharedFiles(folder: string, fileMb: number): SharedFiles {
  return { folder, fileBytes: Math.ceil(fileMb * 2 ** 20), lock: new Int32Array(new SharedArrayBuffer(4)) };
}

function withLock<T>(lock: Int32Array, work: () => T): T {
  while (Atomics.exchange(lock, 0, 1) === 1) Atomics.wait(lock, 0, 1);
  try {
    return work();
  } finally {
    Atomics.store(lock, 0, 0);
    Atomics.notify(lock, 0);
  }
}

/** Until it gets its footer, a shared file ends in a number: the most bytes that the footer will take. */
export const TALLY_BYTES = 4;

/** What a row group needs in a file. */
interface Room {
  bytes: number;
  footerBytes: number;
  /** What the footer needs besides, if the group is the file's first. */
  schemaBytes: number;
}

/** Lengthens the file by the row group's bytes, and returns where they start. Undefined if the file is full. */
function takeRoom(fd: number, { bytes, footerBytes, schemaBytes }: Room, fileBytes: number): number | undefined {
  const { size } = fstatSync(fd);
  const start = size === 0 ? writeSync(fd, MAGIC) : size - TALLY_BYTES;
  const tally = Buffer.alloc(TALLY_BYTES);
  if (size > 0) readSync(fd, tally, 0, TALLY_BYTES, start);
  const footerSize = (size === 0 ? schemaBytes : tally.readUInt32LE()) + footerBytes;
  if (size > 0 && (start >= fileBytes || footerSize > MOST_FOOTER_BYTES)) return undefined;
  tally.writeUInt32LE(Math.min(footerSize, MOST_FOOTER_BYTES));
  writeAt(fd, tally, start + bytes);
  return start;
}

/** One thread's way into the files of one partition. */
export class PartitionFiles {
  private readonly name: string;
  private number = 0;

  constructor(
    private readonly files: SharedFiles,
    private readonly partition: PartitionValues | undefined,
  ) {
    this.name = createHash("sha256")
      .update(JSON.stringify(partition ?? null))
      .digest("hex");
  }

  /** There is a writer for each leaf. */
  append(leaves: Leaf[], writers: ChunkWriter[], rowsByFile: Map<number, number>): RowGroup {
    const typed = writers.filter((_, index) => leaves[index]!.type);
    const bytes = sumOf(typed, ({ chunk }) => chunk.bytes);
    const chunks = writers.map(({ chunk, pieces }, index) =>
      leaves[index]!.type ? chunk : { ...chunk, held: Buffer.concat(pieces) },
    );
    const footerBytes = groupFooterBytes(leaves, chunks, this.partition);
    return {
      partition: this.partition,
      rows: sumOf(rowsByFile.values(), Number),
      rowsByFile,
      ...this.write(
        typed.flatMap(({ pieces }) => pieces),
        { bytes, footerBytes, schemaBytes: schemaFooterBytes(leaves) },
      ),
      bytes,
      leaves,
      packedChunks: serialize(chunks),
    };
  }

  private write(pieces: Uint8Array[], room: Room): { path: string; start: number } {
    const { folder, fileBytes, lock } = this.files;
    for (; ; this.number++) {
      // Nothing unpublished is named .parquet, in case a reader globs a folder above it.
      const path = join(folder, `${this.name}-${this.number}.part`);
      const fd = openSync(path, constants.O_RDWR | constants.O_CREAT);
      try {
        const start = withLock(lock, () => takeRoom(fd, room, fileBytes));
        if (start === undefined) continue;
        const writer = new FileWriter(fd, start);
        for (const piece of pieces) writer.write(piece);
        writer.flush();
        return { path, start };
      } finally {
        closeSync(fd);
      }
    }
  }
}
