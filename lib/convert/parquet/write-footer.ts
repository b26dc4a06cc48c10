// The footer of a file of our own row groups.
import { sumOf } from "../../lists";
import { describeType } from "../../schema/type-table";
import type { Field } from "../../schema/types";
import { type Chunk, pageCountsOf } from "./chunk";
import type { Compression } from "./codecs";
import { elementsOf, PHYSICAL, REPETITION } from "./elements";
import { type Leaf, namesOf } from "./leaves";
import { fileEnding, type Struct, typedStruct, WIRE } from "./thrift";

const CODECS: Record<Compression, number> = { none: 0, snappy: 1, gzip: 2, zstd: 6 };
/** parquet-java trusts statistics only from a writer that it can name in this form. */
const CREATED_BY = "lakeledger version 1.0.0 (build kernel)";

function optionalLong(count: number | undefined): bigint | undefined {
  return count === undefined ? undefined : BigInt(count);
}

function statistics({ nulls, nans, bounds }: Chunk, isFloat: boolean): Struct {
  const exactness = bounds?.areExact ? WIRE.true : WIRE.false;
  return typedStruct([
    [3, WIRE.i64, optionalLong(nulls)],
    [5, WIRE.binary, bounds && Buffer.from(bounds.greatest, "latin1")],
    [6, WIRE.binary, bounds && Buffer.from(bounds.least, "latin1")],
    [7, exactness, bounds?.areExact],
    [8, exactness, bounds?.areExact],
    [9, WIRE.i64, isFloat ? optionalLong(nans) : undefined],
  ]);
}

/** These tell Spark and Trino that a dictionary has all of a chunk's values, so that they can skip the chunk by it. */
function encodingStats(chunk: Chunk): Struct[] | undefined {
  const counts = pageCountsOf(chunk).map(([page, encoding, count]) =>
    typedStruct([
      [1, WIRE.i32, page],
      [2, WIRE.i32, encoding],
      [3, WIRE.i32, count],
    ]),
  );
  return counts.length > 0 ? counts : undefined;
}

/** Gives the footer's entry for any chunk of one leaf, which starts at `start` in the file. */
export function chunkDescriber(
  leaf: Required<Leaf>,
  compression: Compression,
): (chunk: Chunk, start: number) => Struct {
  const { physical } = describeType(leaf.type);
  const isFloat = physical === "DOUBLE";
  const names = namesOf(leaf.path).map((name) => Buffer.from(name));
  return (chunk, start) => {
    const metadata = typedStruct([
      [1, WIRE.i32, PHYSICAL[physical]],
      [2, WIRE.list, chunk.encodings],
      [3, WIRE.list, names],
      [4, WIRE.i32, CODECS[compression]],
      [5, WIRE.i64, BigInt(chunk.entries)],
      [6, WIRE.i64, BigInt(chunk.rawBytes)],
      [7, WIRE.i64, BigInt(chunk.bytes)],
      [9, WIRE.i64, BigInt(start + chunk.dictionaryBytes)],
      [11, WIRE.i64, chunk.dictionaryBytes > 0 ? BigInt(start) : undefined],
      [12, WIRE.struct, statistics(chunk, isFloat)],
      // Spark would skip a dictionary that has -0.0 when it looks for 0.0, and so lose rows.
      [13, WIRE.list, isFloat ? undefined : encodingStats(chunk)],
    ]);
    return typedStruct([
      [2, WIRE.i64, 0n],
      [3, WIRE.struct, metadata],
    ]);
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
  const describers = leaves.map((leaf) => chunkDescriber(leaf, compression));
  const rowGroups = groups.map(({ start, rows, chunks }) => ({
    // As a getter, it makes a group's many objects only when they are written, and they are collected young.
    get field_1(): Struct[] {
      let end = start;
      return chunks.map((chunk, index) => describers[index]!(chunk, (end += chunk.bytes) - chunk.bytes));
    },
    field_2: BigInt(sumOf(chunks, (chunk) => chunk.rawBytes)),
    field_3: BigInt(rows),
    field_5: BigInt(start),
    field_6: BigInt(sumOf(chunks, (chunk) => chunk.bytes)),
  }));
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
