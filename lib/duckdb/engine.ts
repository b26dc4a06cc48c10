import { join } from "node:path";
import type { DuckDBConnection, DuckDBInstance } from "@duckdb/node-api";
import { DIALECT } from "./dialect";
import { escapeGlob, quoteText } from "./sql";

export interface EngineOptions {
  /** Where DuckDB spills. */
  scratch: string;
  /** If given, SQL can reach no file outside these folders and `scratch`. */
  confinedTo?: string[];
  memoryMb?: number;
}

const DEFAULT_MEMORY_MB = 768;

/** An in-memory DuckDB that works in UTC, speaks our `DIALECT` and downloads nothing. */
export class Engine {
  private constructor(
    private readonly instance: DuckDBInstance,
    private readonly scratch: string,
  ) {}

  static async open({ scratch, confinedTo, memoryMb = DEFAULT_MEMORY_MB }: EngineOptions): Promise<Engine> {
    // Loaded on demand, because commands such as `status` start faster without it.
    const { DuckDBInstance } = await import("@duckdb/node-api");
    const engine = new Engine(
      await DuckDBInstance.create(":memory:", {
        autoinstall_known_extensions: "false",
        autoload_known_extensions: "false",
        preserve_insertion_order: "false",
        enable_external_file_cache: "false",
        memory_limit: `${memoryMb}MiB`,
        temp_directory: join(scratch, "spill"),
      }),
      scratch,
    );
    await engine.run(DIALECT);
    if (confinedTo) await engine.confine(confinedTo);
    return engine;
  }

  /** From now on, SQL can reach only these folders and files, and the scratch folder. */
  async confine(folders: string[], files: string[] = []): Promise<void> {
    const list = (paths: string[]): string =>
      `[${[...new Set(paths.flatMap((path) => [path, escapeGlob(path)]))].map(quoteText).join(", ")}]`;
    await this.run(`SET allowed_directories = ${list([this.scratch, ...folders])}; SET allowed_paths = ${list(files)};
                    SET enable_external_access = false`);
  }

  /** Lends a connection of its own to `work`. The signal interrupts its running statement. */
  async withConnection<T>(work: (connection: DuckDBConnection) => Promise<T>, signal?: AbortSignal): Promise<T> {
    const connection = await this.instance.connect();
    const interrupt = (): void => connection.interrupt();
    signal?.addEventListener("abort", interrupt);
    try {
      signal?.throwIfAborted();
      return await work(connection);
    } catch (error) {
      signal?.throwIfAborted();
      throw error;
    } finally {
      signal?.removeEventListener("abort", interrupt);
      connection.closeSync();
    }
  }

  async run(sql: string, signal?: AbortSignal): Promise<void> {
    await this.withConnection((connection) => connection.run(sql), signal);
  }

  /** All rows, as JSON values. A `BIGINT` comes as text. */
  rows<Row>(sql: string, signal?: AbortSignal): Promise<Row[]> {
    return this.withConnection(async (c) => (await c.runAndReadAll(sql)).getRowObjectsJson() as Row[], signal);
  }

  close(): void {
    this.instance.closeSync();
  }
}
