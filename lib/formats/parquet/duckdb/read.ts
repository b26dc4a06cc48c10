import { randomUUID } from "node:crypto";
import { copyFileSync, chmodSync, rmSync } from "node:fs";
import { join } from "node:path";
import type { DuckDBConnection } from "@duckdb/node-api";
import { Engine } from "../../../duckdb/engine";
import { quoteName, quotePaths } from "../../../duckdb/sql";
import { FileError } from "../../../errors";
import type { Excerpt } from "../../../redaction";
import { fitsDecimal } from "../../own-types";
import { RecordWriter } from "../../record-writer";
import type { RecordLimits, RecordSink } from "../../sink";
import { mayHoldNanoseconds } from "../warnings";
import { diagnose } from "./diagnose";
import { unmarkGeometries } from "./geometry";
import { objectSpelling, type Spelling, spelling } from "./json-sql";

const MEMORY_MB = 512;

interface SchemaElement {
  name: string;
  type: string | null;
  precision: string | null;
  logical_type: string | null;
}

/** Speaks up where DuckDB would change a value without a word. Returns the names of the geometry columns. */
async function checkSchema(connection: DuckDBConnection, files: string, sink: RecordSink): Promise<string[]> {
  const reader = await connection.runAndReadAll(
    `SELECT name, type, precision, logical_type FROM parquet_schema(${files})`,
  );
  const elements = reader.getRowObjectsJson() as unknown as SchemaElement[];
  for (const { name, type, precision, logical_type: logical } of elements) {
    if (!fitsDecimal(Number(precision))) {
      throw new FileError(
        `The column ${name} is a decimal of ${precision} digits, and 38 is the most. Write it as text.`,
      );
    }
    if (type === "INT96" || /isAdjustedToUTC=1.*NANOS=Nano/.test(logical ?? "")) {
      sink.warn(mayHoldNanoseconds(name));
    }
  }
  return elements
    .filter(({ logical_type: logical }) => /^Geo(metry|graphy)/i.test(logical ?? ""))
    .map(({ name }) => name);
}

function tableOf(path: string): string {
  return `read_parquet(${quotePaths([path])}, hive_partitioning = false)`;
}

async function rowSpelling(
  connection: DuckDBConnection,
  path: string,
  known: RecordSink["knownType"],
): Promise<Spelling> {
  const shape = await connection.run(`FROM ${tableOf(path)} LIMIT 0`);
  return objectSpelling(
    shape.columnNames().map((name, index) => [name, spelling(quoteName(name), shape.columnType(index), known?.(name))]),
  );
}

/** Reads Parquet through a DuckDB of this thread's own, which opens with the first file. */
export class DuckDbRows {
  private engine?: Engine;

  constructor(
    private readonly scratch: string,
    private readonly limits: RecordLimits,
    private readonly excerpt: Excerpt,
  ) {}

  /** Sends the rows that follow the first `skipped`. */
  async send(path: string, skipped: number, sink: RecordSink): Promise<void> {
    const engine = (this.engine ??= await this.open());
    await engine.withConnection((connection) => this.sendFile(connection, path, skipped, sink));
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

  /** The path of a file in which the geometries are plain bytes, unless the table has one of them as text. */
  private async withPlainGeometries(
    connection: DuckDBConnection,
    path: string,
    names: string[],
    sink: RecordSink,
  ): Promise<string> {
    const asKnown = await rowSpelling(connection, path, (key) => sink.knownType?.(key));
    if (asKnown.sql !== (await rowSpelling(connection, path, undefined)).sql) return path;
    const plain = join(this.scratch, `${randomUUID()}.parquet`);
    copyFileSync(path, plain);
    chmodSync(plain, 0o600);
    unmarkGeometries(plain, names);
    return plain;
  }

  private async sendFile(
    connection: DuckDBConnection,
    original: string,
    skipped: number,
    sink: RecordSink,
  ): Promise<void> {
    const refuse = async (error: unknown): Promise<never> => {
      throw error instanceof FileError || (error as NodeJS.ErrnoException).syscall
        ? error
        : await diagnose(connection, original, error, this.excerpt);
    };
    const geometries = await checkSchema(connection, quotePaths([original]), sink).catch(refuse);
    const path =
      geometries.length > 0
        ? await this.withPlainGeometries(connection, original, geometries, sink).catch(refuse)
        : original;
    try {
      await this.sendRows(connection, path, skipped, sink, refuse);
    } finally {
      if (path !== original) rmSync(path);
    }
  }

  private async sendRows(
    connection: DuckDBConnection,
    path: string,
    skipped: number,
    sink: RecordSink,
    refuse: (error: unknown) => Promise<never>,
  ): Promise<void> {
    const [files, table] = [quotePaths([path]), tableOf(path)];
    const row = await rowSpelling(connection, path, (key) => sink.knownType?.(key)).catch(refuse);
    if (row.type.kind === "struct") sink.describe({ fields: row.type.fields });
    const counted = await connection
      .runAndReadAll(`SELECT num_rows FROM parquet_file_metadata(${files})`)
      .catch(refuse);
    const result = await connection.stream(`SELECT encode(${row.sql}) FROM ${table} OFFSET ${skipped}`).catch(refuse);
    const out = new RecordWriter(sink, this.limits);
    let rows = skipped;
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
    if (rows !== expected) await refuse(new Error(`only ${rows} of its ${expected} rows could be read`));
  }
}
