// The footer of a finished file, whoever wrote it, with fields that parquetjs-lite doesn't know.
import type { Chunk } from "./chunk";
import type { Element } from "./elements";
import { decode, type Struct } from "./thrift";

// The parts of parquet.thrift that are read or changed.
type Statistics = { field_3?: bigint; field_5?: Uint8Array; field_6?: Uint8Array; field_9?: bigint };
type ColumnMetadata = {
  field_2: number[];
  field_5: bigint;
  field_6: bigint;
  field_7: bigint;
  field_9: bigint;
  field_11?: bigint;
  field_12?: Statistics;
  field_13?: { field_1: number; field_2: number; field_3: number }[];
  field_16?: unknown;
};
export type ColumnChunk = { field_3: ColumnMetadata };
type RowGroup = { field_1: ColumnChunk[]; field_2: bigint; field_3: bigint; field_6?: bigint; field_7?: number };
export type Footer = { field_2: Element[]; field_4: RowGroup[]; field_7?: Struct[] };

/** `ending` is a file's last bytes, from the start of its footer or from before it. */
export function footerIn(ending: Buffer): Footer {
  const end = ending.length - 8;
  return decode(ending.subarray(end - ending.readUInt32LE(end), end)) as Footer;
}

function optionalNumber(count: bigint | undefined): number | undefined {
  return count === undefined ? undefined : Number(count);
}

/** What another writer says of a chunk, and where in its file the chunk starts. */
export function foreignChunk({ field_3: column }: ColumnChunk, areExact: boolean): { chunk: Chunk; start: number } {
  const { field_9: firstPage, field_11: start = firstPage, field_12: statistics } = column;
  const [least, greatest] = [statistics?.field_6, statistics?.field_5].map(
    (bound) => bound && Buffer.from(bound).toString("latin1"),
  );
  const chunk: Chunk = {
    bytes: Number(column.field_7),
    rawBytes: Number(column.field_6),
    dictionaryBytes: Number(firstPage - start),
    entries: Number(column.field_5),
    nulls: optionalNumber(statistics?.field_3),
    nans: optionalNumber(statistics?.field_9),
    encodings: column.field_2,
    bounds: least !== undefined && greatest !== undefined ? { least, greatest, areExact } : undefined,
    pages: [],
    pageCounts: (column.field_13 ?? []).map((count) => [count.field_1, count.field_2, count.field_3]),
  };
  return { chunk, start: Number(start) };
}
