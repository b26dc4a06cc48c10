// Reads what was written as an outside reader would: by listing folders, and with hyparquet rather than DuckDB.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { runInThisContext } from "node:vm";
import { listFiles } from "./files";

// Jest's `require` can't load ES modules, and the real one is found only outside its sandbox.
const load = runInThisContext("process").getBuiltinModule("node:module").createRequire(__filename);
const { parquetReadObjects, parquetMetadata } = load("hyparquet");
const { compressors } = load("hyparquet-compressors");

function arrayBuffer(path: string) {
  const bytes = readFileSync(path);
  return bytes.buffer.slice(bytes.byteOffset, bytes.byteOffset + bytes.length);
}

/** Integers become numbers where that is exact, times become ISO text to the microsecond, and absence becomes null. */
function plain(value) {
  if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? Number(value) : value;
  if (value === undefined || value === null) return null;
  if (typeof value !== "object") return value;
  if (ArrayBuffer.isView(value)) return Buffer.from(value as Uint8Array);
  if (Array.isArray(value)) return Array.from(value, plain);
  return Object.fromEntries(Object.entries(value).map(([key, entry]) => [key, plain(entry)]));
}

const parsers = {
  timestampFromMicroseconds(micros: bigint) {
    const rest = ((micros % 1000n) + 1000n) % 1000n;
    return new Date(Number((micros - rest) / 1000n)).toISOString().replace("Z", `${String(rest).padStart(3, "0")}Z`);
  },
  dateFromDays: (days: number) => new Date(days * 86_400_000).toISOString().slice(0, 10),
  // The default decoder drops a byte-order mark at the start of a value.
  stringFromBytes: (bytes: Uint8Array) => bytes && Buffer.from(bytes).toString(),
};

export function parquetFiles(folder: string) {
  return listFiles(folder).filter((name) => name.endsWith(".parquet"));
}

export function parquetFooter(path: string) {
  return parquetMetadata(arrayBuffer(path));
}

export async function readFileRows(path: string) {
  return (await parquetReadObjects({ file: arrayBuffer(path), compressors, parsers, utf8: false })).map(plain);
}

/** Every row below a folder, in the order of the input. Partition values come from the folder names, as text. */
export async function readRows(folder: string) {
  const rows = [];
  for (const name of parquetFiles(folder)) {
    const pairs = name
      .split("/")
      .slice(0, -1)
      .filter((part) => part.includes("="))
      .map((part) => part.split("="));
    const partition = pairs.map(([key, value]) => [
      key,
      value === "__HIVE_DEFAULT_PARTITION__" ? null : decodeURIComponent(value),
    ]);
    for (const row of await readFileRows(join(folder, name))) rows.push({ ...row, ...Object.fromEntries(partition) });
  }
  return rows.sort((a, b) => a._source_file_id - b._source_file_id || a._source_record - b._source_record);
}

/** Rows without their lineage columns. */
export function dataOf(rows) {
  const isLineage = /^_(source_(file|file_id|record|line)|processing_timestamp|rescued)$/;
  return rows.map((row) => Object.fromEntries(Object.entries(row).filter(([name]) => !isLineage.test(name))));
}

export function readDeadLetters(folder: string) {
  return listFiles(folder)
    .flatMap((name) => readFileSync(join(folder, name), "utf8").split("\n").slice(0, -1))
    .map((line) => JSON.parse(line))
    .sort((a, b) => a.file_id - b.file_id || a.line - b.line);
}

/** One file's rows in its own order, with dates as days and timestamps as microseconds. */
export function readUnconverted(path: string) {
  const asStored = { ...parsers, timestampFromMicroseconds: (micros) => micros, dateFromDays: (days) => days };
  return parquetReadObjects({ file: arrayBuffer(path), compressors, parsers: asStored, utf8: false });
}
