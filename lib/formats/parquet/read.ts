import { appendFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import type { DuckDBConnection } from "@duckdb/node-api";
import { Engine } from "../../duckdb/engine";
import { quoteName, quotePaths } from "../../duckdb/sql";
import { FileError, messageOf } from "../../errors";
import { isCompressed } from "../bytes/content";
import { fitsDecimal } from "../own-types";
import { RecordWriter } from "../record-writer";
import type { RecordLimits, RecordSink } from "../sink";
import { objectSpelling, spelling } from "./json-sql";

const MEMORY_MB = 512;

interface SchemaElement {
  name: string;
  type: string | null;
  precision: string | null;
  logical_type: string | null;
}

/** Speaks up where DuckDB would change a value without a word. */
async function checkSchema(connection: DuckDBConnection, files: string, sink: RecordSink): Promise<void> {
  const reader = await connection.runAndReadAll(
    `SELECT name, type, precision, logical_type FROM parquet_schema(${files})`,
  );
  for (const {
    name,
    type,
    precision,
    logical_type: logical,
  } of reader.getRowObjectsJson() as unknown as SchemaElement[]) {
    if (!fitsDecimal(Number(precision))) {
      throw new FileError(
        `The column ${name} is a decimal of ${precision} digits, and 38 is the most. Write it as text.`,
      );
    }
    if (type === "INT96" || /isAdjustedToUTC=1.*NANOS=Nano/.test(logical ?? "")) {
      sink.warn(`The column ${name} may hold nanoseconds. Its times were cut to microseconds.`);
    }
  }
}

/** Reads Parquet through a DuckDB of this thread's own, which opens with the first file. */
export class ParquetReader {
  private engine?: Engine;

  constructor(
    private readonly scratch: string,
    private readonly limits: RecordLimits,
  ) {}

  /** `content` is the file's decompressed bytes. */
  async read(path: string, content: AsyncIterable<Buffer>, sink: RecordSink): Promise<void> {
    const copy = join(this.scratch, "decompressed.parquet");
    const needsCopy = isCompressed(path);
    try {
      for await (const chunk of content) if (needsCopy) appendFileSync(copy, chunk);
      const engine = (this.engine ??= await this.open());
      await engine.withConnection((connection) => this.sendRows(connection, needsCopy ? copy : path, sink));
    } finally {
      rmSync(copy, { force: true });
    }
  }

  close(): void {
    this.engine?.close();
  }

  private async open(): Promise<Engine> {
    const engine = await Engine.open({ scratch: this.scratch, memoryMb: MEMORY_MB });
    await engine.run(
      "SET threads = 1; SET preserve_insertion_order = true; SET GLOBAL enable_geoparquet_conversion = false",
    );
    return engine;
  }

  private async sendRows(connection: DuckDBConnection, path: string, sink: RecordSink): Promise<void> {
    const files = quotePaths([path]);
    const table = `read_parquet(${files}, hive_partitioning = false)`;
    const refuse = (error: unknown): never => {
      if (error instanceof FileError) throw error;
      const cause = messageOf(error).split("\n")[0]!.replaceAll(path, "").slice(0, 200);
      throw new FileError(`The Parquet data can't be read (${cause}). Replace the file with a whole copy.`);
    };
    await checkSchema(connection, files, sink).catch(refuse);
    const shape = await connection.run(`FROM ${table} LIMIT 0`).catch(refuse);
    const row = objectSpelling(
      shape.columnNames().map((name, index) => [name, spelling(quoteName(name), shape.columnType(index))]),
    );
    if (row.type.kind === "struct") sink.describe({ fields: row.type.fields });
    const counted = await connection
      .runAndReadAll(`SELECT num_rows FROM parquet_file_metadata(${files})`)
      .catch(refuse);
    const result = await connection.stream(`SELECT encode(${row.sql}) FROM ${table}`).catch(refuse);
    const out = new RecordWriter(sink, this.limits);
    let rows = 0;
    for (;;) {
      const chunk = await result.fetchChunk().catch(refuse);
      if (!chunk?.rowCount) break;
      rows += chunk.rowCount;
      chunk.visitColumnValues(0, (value) => {
        out.length = 0;
        out.append((value as { bytes: Buffer }).bytes);
        out.sendAlone();
      });
      // The garbage collector doesn't see a chunk's memory, and would let thousands pile up.
      chunk.reset();
    }
    // A stream that fails on the way just ends.
    const expected = Number(counted.value(0, 0));
    if (rows !== expected) refuse(new Error(`only ${rows} of its ${expected} rows could be read`));
  }
}
