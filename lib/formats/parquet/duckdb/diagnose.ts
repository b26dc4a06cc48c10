// Why DuckDB could not read a Parquet file. Its own message is often about a symptom.
import { statSync } from "node:fs";
import type { DuckDBConnection } from "@duckdb/node-api";
import { quotePaths } from "../../../duckdb/sql";
import { FileError, messageOf } from "../../../errors";
import type { Excerpt } from "../../../redaction";
import { readStretch } from "../../bytes/content";

const ENCRYPTED = "The file is encrypted Parquet, which is not supported. Write it again without encryption.";
const CODECS = ["UNCOMPRESSED", "SNAPPY", "GZIP", "ZSTD", "BROTLI", "LZ4", "LZ4_RAW"];
const ENCODINGS = /^(PLAIN|RLE|BIT_PACKED|(PLAIN|RLE)_DICTIONARY|DELTA_(BINARY_PACKED|(LENGTH_)?BYTE_ARRAY))?$/;

type Chunk = Record<"path_in_schema" | "type" | "compression" | "encodings", string | null>;

function unsupported({ path_in_schema: column, type, compression, encodings }: Chunk): string[] {
  if (!CODECS.includes(compression!)) {
    return [
      `The column ${column} is compressed with ${compression}, which is not supported. Write the file with Snappy, gzip, zstd or LZ4_RAW.`,
    ];
  }
  const isRead = (name: string): boolean =>
    ENCODINGS.test(name) || (name === "BYTE_STREAM_SPLIT" && (type === "FLOAT" || type === "DOUBLE"));
  return (encodings ?? "")
    .split(", ")
    .filter((name) => !isRead(name))
    .map(
      (name) =>
        `The column ${column} has the encoding ${name}, which is not supported for ${type}. Write the file without it.`,
    );
}

async function causeInFooter(connection: DuckDBConnection, files: string): Promise<string | undefined> {
  const isEncrypted = await connection
    .runAndReadAll(`SELECT encryption_algorithm FROM parquet_file_metadata(${files})`)
    .then(
      (reader) => reader.value(0, 0) !== null,
      // DuckDB tries to show the algorithm's random bytes as text.
      (error: unknown) => /Invalid unicode|is encrypted/.test(messageOf(error)),
    );
  if (isEncrypted) return ENCRYPTED;
  return connection
    .runAndReadAll(`SELECT DISTINCT path_in_schema, type, compression, encodings FROM parquet_metadata(${files})`)
    .then(
      (reader) => (reader.getRowObjectsJson() as Chunk[]).flatMap(unsupported)[0],
      () => undefined,
    );
}

export async function diagnose(
  connection: DuckDBConnection,
  path: string,
  error: unknown,
  excerpt: Excerpt,
): Promise<FileError> {
  const { size } = statSync(path);
  const [mark] = readStretch(path, Math.max(0, size - 4), size);
  if (mark?.toString() !== "PAR1") {
    return new FileError("The Parquet file has no footer, so it was cut short. Replace it with a whole copy.");
  }
  const said = messageOf(error).split("\n")[0]!.replaceAll(path, "").slice(0, 200);
  const other = /non-root column/.test(said)
    ? "The Parquet file has no columns. Leave it out with source.exclude."
    : /Out of Memory|maximum|too large/i.test(said)
      ? `A page or a value of the Parquet file is too large to read (${excerpt(said)}). Write it with smaller row groups.`
      : /Not implemented|supported/i.test(said)
        ? `The Parquet file uses something that is not supported (${excerpt(said)}). Write it again without that.`
        : `The Parquet data can't be read (${excerpt(said)}). If other programs can read it, write it again with one; if not, replace it.`;
  return new FileError((await causeInFooter(connection, quotePaths([path]))) ?? other);
}
