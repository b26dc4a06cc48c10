import { appendFileSync } from "node:fs";
import { unlink } from "node:fs/promises";
import { join } from "node:path";
import type { PartitionValues } from "../../schema/partitions";
import { Output } from "../../formats/output";
import type { BatchFile, SpoolFile } from "./protocol";

const FLUSH_BYTES = 2 ** 18;
/** DuckDB reads a whole piece before it parses any of it, and is faster if that stays in the processor's cache. */
const PIECE_BYTES = 2 ** 19;
/** Across all partitions, so that memory stays flat however many there are. */
const MAX_HELD_BYTES = 2 ** 25;

export class Spool {
  pending = new Output(0);
  /** The input that wrote to it last, and how many rows. */
  fileId = -1;
  rows = 0;
  /** What its last piece can still take. */
  room = 0;

  constructor(readonly file: SpoolFile) {}
}

export async function removeSpools(spools: SpoolFile[]): Promise<void> {
  await Promise.all(spools.flatMap(({ paths }) => paths.map(unlink)));
}

/** JSON lines on disk, apart for each partition. DuckDB writes one partition twice as fast as it splits many. */
export class Spools {
  private readonly byKey = new Map<string, Spool>();
  private held = 0;
  private pieces = 0;

  constructor(private readonly folder: string) {}

  /** Without a partition, it is the spool of refused records. */
  of(partition: PartitionValues | undefined): Spool {
    const key = JSON.stringify(partition ?? null);
    const known = this.byKey.get(key);
    if (known) return known;
    const file: SpoolFile = { paths: [], partition, bytes: 0, longestLine: 0, rowsByFile: new Map(), urls: new Map() };
    const spool = new Spool(file);
    this.byKey.set(key, spool);
    return spool;
  }

  private beginFile(spool: Spool, { id, position, url }: BatchFile): void {
    this.countRows(spool);
    spool.fileId = id;
    spool.file.urls.set(position, url);
  }

  write(spool: Spool, input: BatchFile, line: Output): void {
    if (spool.fileId !== input.id) this.beginFile(spool, input);
    spool.rows++;
    if (line.length > spool.file.longestLine) spool.file.longestLine = line.length;
    const { pending } = spool;
    const capacity = pending.bytes.length;
    pending.copy(line.bytes, 0, line.length);
    this.held += pending.bytes.length - capacity;
    if (pending.length >= FLUSH_BYTES) this.flush(spool);
    if (this.held > MAX_HELD_BYTES) this.flushAll();
  }

  close(): SpoolFile[] {
    this.flushAll();
    const spools = [...this.byKey.values()];
    for (const spool of spools) this.countRows(spool);
    return spools.map(({ file }) => file).filter(({ bytes }) => bytes > 0);
  }

  private countRows(spool: Spool): void {
    if (spool.rows > 0) spool.file.rowsByFile.set(spool.fileId, spool.rows);
    spool.rows = 0;
  }

  private flush(spool: Spool): void {
    const { file, pending } = spool;
    if (pending.length === 0) return;
    if (spool.room <= 0) {
      file.paths.push(join(this.folder, `${this.pieces++}.spool`));
      spool.room = PIECE_BYTES;
    }
    appendFileSync(file.paths.at(-1)!, pending.written());
    spool.room -= pending.length;
    file.bytes += pending.length;
    pending.length = 0;
  }

  private flushAll(): void {
    for (const spool of this.byKey.values()) {
      this.flush(spool);
      if (spool.pending.bytes.length > 0) spool.pending = new Output(0);
    }
    this.held = 0;
  }
}
