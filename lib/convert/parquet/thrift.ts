// Parquet's page headers and footers. The numbers of fields and enums are those of parquet.thrift.
import { ByteWriter } from "hyparquet-writer/src/bytewriter.js";
import { serializeTCompactProtocol } from "hyparquet-writer/src/thrift.js";
import { sumOf } from "../../lists";
import { type DataType, type Field, isScalar, type ScalarType } from "../../schema/types";
import type { Chunk } from "./chunk";
import type { Compression } from "./codecs";
import { Inside, type Leaf, type Step, widthOf } from "./leaves";

export type Struct = Record<`field_${number}`, unknown>;

export const MAGIC = Buffer.from("PAR1");
export const ENCODINGS = { plain: 0, rle: 3, dictionary: 8 };
const PHYSICAL = { boolean: 0, int32: 1, int64: 2, double: 5, bytes: 6, fixed: 7 };
const REPETITION = { required: 0, optional: 1, repeated: 2 };
const CONVERTED = { utf8: 0, map: 1, list: 3, decimal: 5, date: 6, timestampMicros: 10, int32: 17, int64: 18 };
const PAGES = { data: 0, dictionary: 2 };
const CODECS: Record<Compression, number> = { none: 0, snappy: 1, gzip: 2, zstd: 6 };
/** parquet-java trusts statistics only from a writer that it can name in this form. */
const CREATED_BY = "lakeledger version 1.0.0 (build kernel)";
const GROUP_NAMES = {
  [Inside.Element]: ["list", "element"],
  [Inside.Key]: ["key_value", "key"],
  [Inside.Value]: ["key_value", "value"],
};

const writer = new ByteWriter();

function serialize(struct: Struct): Buffer {
  writer.index = 0;
  serializeTCompactProtocol(writer, struct);
  return Buffer.from(writer.getBytes());
}

export function pageHeader(encoding: number | "dictionary", entries: number, rawBytes: number, bytes: number): Buffer {
  if (encoding === "dictionary") {
    const details = { field_1: entries, field_2: ENCODINGS.plain };
    return serialize({ field_1: PAGES.dictionary, field_2: rawBytes, field_3: bytes, field_7: details });
  }
  const details = { field_1: entries, field_2: encoding, field_3: ENCODINGS.rle, field_4: ENCODINGS.rle };
  return serialize({ field_1: PAGES.data, field_2: rawBytes, field_3: bytes, field_5: details });
}

function physicalType(type: ScalarType): number {
  if (type.kind === "double") return PHYSICAL.double;
  const width = widthOf(type);
  if (width === 0) return PHYSICAL.bytes;
  return width === 1 ? PHYSICAL.boolean : width === 4 ? PHYSICAL.int32 : width === 8 ? PHYSICAL.int64 : PHYSICAL.fixed;
}

/** The converted type, the scale and precision, and the logical type, just as DuckDB's files have them. */
function annotations(type: DataType, hasZones: boolean): Struct {
  switch (type.kind) {
    case "string":
    case "json":
      return { field_6: CONVERTED.utf8 };
    case "map":
      return { field_6: CONVERTED.map };
    case "array":
      return { field_6: CONVERTED.list };
    case "decimal": {
      const logical = { field_5: { field_1: type.scale, field_2: type.precision } };
      return { field_6: CONVERTED.decimal, field_7: type.scale, field_8: type.precision, field_10: logical };
    }
    case "date":
      return { field_6: CONVERTED.date };
    case "timestamp": {
      const logical = { field_8: { field_1: hasZones, field_2: { field_2: {} } } };
      return { field_6: CONVERTED.timestampMicros, field_10: logical };
    }
    case "int":
      return { field_6: CONVERTED.int32 };
    case "bigint":
      return { field_6: CONVERTED.int64 };
    default:
      return {};
  }
}

export function elementsOf(
  name: string,
  type: DataType,
  hasZones: boolean,
  repetition = REPETITION.optional,
): Struct[] {
  const common = { field_3: repetition, field_4: name };
  if (isScalar(type)) {
    const length = widthOf(type) === 16 ? 16 : undefined;
    return [{ field_1: physicalType(type), field_2: length, ...common, ...annotations(type, hasZones) }];
  }
  if (type.kind === "struct") {
    const members = type.fields.flatMap((field) => elementsOf(field.name, field.type, hasZones));
    return [{ ...common, field_5: type.fields.length }, ...members];
  }
  const outer = { ...common, field_5: 1, ...annotations(type, hasZones) };
  const repeated = (group: string, size: number): Struct => ({
    field_3: REPETITION.repeated,
    field_4: group,
    field_5: size,
  });
  if (type.kind === "array") return [outer, repeated("list", 1), ...elementsOf("element", type.element, hasZones)];
  const key = elementsOf("key", { kind: "string" }, hasZones, REPETITION.required);
  return [outer, repeated("key_value", 2), ...key, ...elementsOf("value", type.value, hasZones)];
}

function namesOf(path: Step[]): string[] {
  return path.flatMap((step) => (typeof step === "string" ? step : GROUP_NAMES[step]));
}

export function columnChunk(leaf: Required<Leaf>, chunk: Chunk, start: number, compression: Compression): Struct {
  const { bounds } = chunk;
  return {
    field_2: 0n,
    field_3: {
      field_1: physicalType(leaf.type),
      field_2: chunk.encodings,
      field_3: namesOf(leaf.path),
      field_4: CODECS[compression],
      field_5: BigInt(chunk.entries),
      field_6: BigInt(chunk.rawBytes),
      field_7: BigInt(chunk.bytes),
      field_9: BigInt(start + chunk.dictionaryBytes),
      field_11: chunk.dictionaryBytes > 0 ? BigInt(start) : undefined,
      field_12: {
        field_3: chunk.nulls === undefined ? undefined : BigInt(chunk.nulls),
        field_5: bounds && Buffer.from(bounds.greatest, "latin1"),
        field_6: bounds && Buffer.from(bounds.least, "latin1"),
        field_7: bounds?.areExact,
        field_8: bounds?.areExact,
      },
    },
  };
}

/** The columns of a file. */
export interface Layout {
  fields: Field[];
  leaves: Required<Leaf>[];
  compression: Compression;
  /** Its timestamps are marked as instants in UTC, as in every file that is published. */
  hasZones: boolean;
}

/** A row group whose chunks follow one another from `start`, one for each leaf. */
export interface PlacedGroup {
  start: number;
  rows: number;
  chunks: Chunk[];
}

/** All that follows a file's last row group. */
export function footerOf({ fields, leaves, compression, hasZones }: Layout, groups: PlacedGroup[]): Buffer {
  const rowGroups = groups.map(({ start, rows, chunks }) => {
    let end = start;
    return {
      field_1: chunks.map((chunk, i) =>
        columnChunk(leaves[i]!, chunk, (end += chunk.bytes) - chunk.bytes, compression),
      ),
      field_2: BigInt(sumOf(chunks, (chunk) => chunk.rawBytes)),
      field_3: BigInt(rows),
      field_5: BigInt(start),
      field_6: BigInt(end - start),
    };
  });
  return fileEnding({
    field_1: 1,
    field_2: elementsOf("schema", { kind: "struct", fields }, hasZones, REPETITION.required),
    field_3: BigInt(sumOf(groups, (group) => group.rows)),
    field_4: rowGroups,
    field_6: CREATED_BY,
    // Each column's bounds are in the order that its type defines.
    field_7: leaves.map(() => ({ field_1: {} })),
  });
}

export function fileEnding(footer: Struct): Buffer {
  const metadata = serialize(footer);
  const length = Buffer.alloc(4);
  length.writeUInt32LE(metadata.length);
  return Buffer.concat([metadata, length, MAGIC]);
}
