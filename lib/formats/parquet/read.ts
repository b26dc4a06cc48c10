import { appendFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import type { Excerpt } from "../../redaction";
import { isCompressed } from "../bytes/content";
import type { RecordLimits, RecordSink } from "../sink";
import { DuckDbRows } from "./duckdb/read";
import { PackedRows } from "./packed-rows";
import { Unpackable } from "./unpackable";

/** Reads Parquet by itself as far as it can, and has DuckDB read the rest. The two give the same records. */
export class ParquetReader {
  private readonly packed: PackedRows;
  private readonly duckdb: DuckDbRows;

  constructor(
    private readonly scratch: string,
    limits: RecordLimits,
    excerpt: Excerpt,
  ) {
    this.packed = new PackedRows(limits);
    this.duckdb = new DuckDbRows(scratch, limits, excerpt);
  }

  /** `content` is the file's decompressed bytes. */
  async read(path: string, content: AsyncIterable<Buffer>, sink: RecordSink): Promise<void> {
    const copy = join(this.scratch, "decompressed.parquet");
    const plain = isCompressed(path) ? copy : path;
    try {
      for await (const chunk of content) if (plain === copy) appendFileSync(copy, chunk);
      const sent = await this.packed.send(plain, sink);
      if (sent !== undefined) await this.duckdb.send(plain, sent, sink);
    } finally {
      rmSync(copy, { force: true });
    }
  }

  /** Reads whole row groups of an uncompressed file. Throws if that takes DuckDB. */
  async readRows(path: string, from: number, until: number, sink: RecordSink): Promise<void> {
    if ((await this.packed.send(path, sink, from, until)) !== undefined) throw new Unpackable();
  }

  close(): void {
    this.duckdb.close();
  }
}
