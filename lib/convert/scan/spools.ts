import { appendFileSync } from "node:fs";
import { join } from "node:path";
import type { PartitionValues } from "../../schema/partitions";
import { Output } from "../../formats/output";
import type { SpoolFile } from "./protocol";

const FLUSH_BYTES = 2 ** 18;
/** Across all partitions, so that memory stays flat however many there are. */
const MAX_HELD_BYTES = 2 ** 25;

export interface Spool {
  file: SpoolFile;
  pending: Output;
  /** The input that wrote to it last, and how many rows. */
  fileId: number;
  rows: number;
}

/** One file of JSON lines for each partition. DuckDB writes one partition twice as fast as it splits many. */
export class Spools {
  private readonly byKey = new Map<string, Spool>();
  private held = 0;

  constructor(private readonly folder: string) {}

  /** Without a partition, it is the spool of refused records. */
  of(partition: PartitionValues | undefined): Spool {
    const key = JSON.stringify(partition ?? null);
    const known = this.byKey.get(key);
    if (known) return known;
    const path = join(this.folder, `${this.byKey.size}.spool`);
    const file = { path, partition, bytes: 0, longestLine: 0, rowsByFile: new Map<number, number>() };
    const spool = { file, pending: new Output(0), fileId: -1, rows: 0 };
    this.byKey.set(key, spool);
    return spool;
  }

  write(spool: Spool, fileId: number, line: Output): void {
    if (spool.fileId !== fileId) {
      this.countRows(spool);
      spool.fileId = fileId;
    }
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

  private flush({ file, pending }: Spool): void {
    if (pending.length > 0) appendFileSync(file.path, pending.written());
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
