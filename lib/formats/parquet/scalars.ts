// The scalar types of Parquet that our own reader knows. Each is spelt as JSON just as ./duckdb/json-sql.ts spells it.
import { isUtf8 } from "node:buffer";
import type { SchemaElement } from "hyparquet";
import type { DataType } from "../../schema/types";
import { isoTime, logicalBytes } from "../avro/logical-types";
import { fitsDecimal } from "../own-types";
import * as Packed from "../packed/codes";
import type { PackedInput } from "../packed/input";
import type { Layout } from "../packed/layout";
import { BOOLEAN_LAYOUT, NULL_LAYOUT } from "../packed/layouts";
import { expectThat } from "./unpackable";

/** What has to be done to a value's bytes to pack it. */
export enum Packing {
  Copy,
  /** Its length goes before it. */
  Sized,
  /** It gets zeros above it, up to 64 bits. */
  Unsigned32,
  /** It becomes a decimal's bytes. */
  Unsigned64,
  /** These become microseconds. */
  Int96,
  Nanoseconds,
}

export interface Scalar {
  type: DataType;
  layout: Layout;
  packing: Packing;
}

const SECONDS_IN_A_DAY = 86_400;
const PLACES = { MILLIS: 3, MICROS: 6, NANOS: 9 };

export const TEXT_LAYOUT: Layout = {
  encoding: Packed.PACKED_STRING,
  write(input, out) {
    const bytes = input.slice(input.size());
    expectThat(isUtf8(bytes));
    const json = JSON.stringify(bytes.toString());
    out.text(json.replace(/\\(?:u(....)|.)/g, (escape, hex?: string) => (hex ? `\\u${hex.toUpperCase()}` : escape)));
  },
};

function spelt(encoding: number, spell: (input: PackedInput) => string, more: Partial<Layout> = {}): Layout {
  return { ...more, encoding, write: (input, out) => out.text(spell(input)) };
}

function readInteger(encoding: number, input: PackedInput): bigint {
  const { bytes } = input;
  return encoding === Packed.PACKED_INT32
    ? BigInt(bytes.readInt32LE(input.take(4)))
    : bytes.readBigInt64LE(input.take(8));
}

function integer(kind: "int" | "bigint", encoding: number, packing = Packing.Copy): Scalar {
  return { type: { kind }, layout: spelt(encoding, (input) => String(readInteger(encoding, input))), packing };
}

function double(encoding: number, read: (input: PackedInput) => number): Scalar {
  const spell = (input: PackedInput): string => {
    const value = read(input);
    const text = Object.is(value, -0) ? "-0" : String(value).replace("e+", "e");
    return /^-?\d+$/.test(text) ? `${text}.0` : text;
  };
  return { type: { kind: "double" }, layout: spelt(encoding, spell), packing: Packing.Copy };
}

/** DuckDB has spellings of its own outside the years 1 to 9999. */
function timeText(count: bigint, places: number): string {
  const iso = isoTime(count, places);
  expectThat(iso);
  return iso.replace("T", " ").replace(/\.?0*$/, "");
}

function timestamp(places: number, isInstant: boolean, packing = Packing.Copy): Scalar {
  const spell = (input: PackedInput): string =>
    `"${timeText(readInteger(Packed.PACKED_INT64, input), places)}${isInstant ? "Z" : ""}"`;
  const meaning = isInstant ? Packed.MEANS_INSTANT : Packed.MEANS_LOCAL_TIME;
  return { type: { kind: "timestamp" }, layout: spelt(Packed.PACKED_INT64, spell, { meaning, places }), packing };
}

function date(): Scalar {
  const spell = (input: PackedInput): string =>
    `"${timeText(readInteger(Packed.PACKED_INT32, input) * BigInt(SECONDS_IN_A_DAY), 0).slice(0, 10)}"`;
  const layout = spelt(Packed.PACKED_INT32, spell, { meaning: Packed.MEANS_DATE });
  return { type: { kind: "date" }, layout, packing: Packing.Copy };
}

/** Bytes, a decimal or a UUID, as Avro has them. Without a size, they have their own. */
function bytes(annotation: Parameters<typeof logicalBytes>[0], size: number | undefined, packing?: Packing): Scalar {
  const { type, json, ...logical } = logicalBytes(annotation, size);
  const encoding = size === undefined ? Packed.PACKED_BYTES : Packed.PACKED_FIXED;
  const layout = spelt(encoding, (input) => json(input.slice(size ?? input.size())), { ...logical, size });
  return { type, layout, packing: packing ?? (size === undefined ? Packing.Sized : Packing.Copy) };
}

function decimal({ type: physical, type_length: size, precision = 0, scale = 0 }: SchemaElement): Scalar {
  expectThat(precision > 0 && fitsDecimal(precision) && scale >= 0 && scale <= precision);
  const annotation = { logicalType: "decimal", precision, scale };
  if (physical === "FIXED_LEN_BYTE_ARRAY" || physical === "BYTE_ARRAY")
    return bytes(annotation, physical === "BYTE_ARRAY" ? undefined : size);
  expectThat(physical === "INT32" || physical === "INT64");
  const { type, json, ...logical } = logicalBytes(annotation);
  const encoding = physical === "INT32" ? Packed.PACKED_INT32 : Packed.PACKED_INT64;
  const spell = (input: PackedInput): string => json(Buffer.from(input.slice(physical === "INT32" ? 4 : 8)).reverse());
  return { type, layout: spelt(encoding, spell, logical), packing: Packing.Copy };
}

/** The element's logical type, by the name of the converted type where there is one. */
function annotationOf({ logical_type: logical, converted_type: converted }: SchemaElement): string {
  if (logical?.type === "INTEGER") return `${logical.isSigned ? "INT" : "UINT"}_${logical.bitWidth}`;
  return logical?.type === "STRING" ? "UTF8" : ((logical ? logical.type : converted) ?? (logical ? "unknown" : ""));
}

/** Throws `Unpackable` for any other type. */
export function scalarOf(element: SchemaElement): Scalar {
  const { type: physical, logical_type: logical, type_length: size } = element;
  const annotation = annotationOf(element);
  if (annotation === "DECIMAL")
    return decimal(
      logical?.type === "DECIMAL" ? { ...element, precision: logical.precision, scale: logical.scale } : element,
    );
  if (logical?.type === "TIMESTAMP" && physical === "INT64") {
    const isCut = logical.unit === "NANOS" && logical.isAdjustedToUTC;
    return isCut ? timestamp(6, true, Packing.Nanoseconds) : timestamp(PLACES[logical.unit], logical.isAdjustedToUTC);
  }
  switch (`${physical} ${annotation}`.trim()) {
    case "BOOLEAN":
      return { type: { kind: "boolean" }, layout: BOOLEAN_LAYOUT, packing: Packing.Copy };
    case "INT32":
    case "INT32 INT_8":
    case "INT32 INT_16":
    case "INT32 INT_32":
    case "INT32 UINT_8":
    case "INT32 UINT_16":
      return integer("int", Packed.PACKED_INT32);
    case "INT32 UINT_32":
      return integer("bigint", Packed.PACKED_INT64, Packing.Unsigned32);
    case "INT32 DATE":
      return date();
    case "INT32 NULL":
      return { type: { kind: "int" }, layout: NULL_LAYOUT, packing: Packing.Copy };
    case "INT64":
    case "INT64 INT_64":
      return integer("bigint", Packed.PACKED_INT64);
    case "INT64 UINT_64":
      return bytes({ logicalType: "decimal", precision: 38 }, 9, Packing.Unsigned64);
    case "INT64 TIMESTAMP_MILLIS":
    case "INT64 TIMESTAMP_MICROS":
      return timestamp(annotation.endsWith("MILLIS") ? 3 : 6, false);
    case "INT96":
      return timestamp(6, false, Packing.Int96);
    case "FLOAT":
      return double(Packed.PACKED_FLOAT, (input) => input.bytes.readFloatLE(input.take(4)));
    case "DOUBLE":
      return double(Packed.PACKED_DOUBLE, (input) => input.bytes.readDoubleLE(input.take(8)));
    case "BYTE_ARRAY UTF8":
    case "BYTE_ARRAY ENUM":
    case "BYTE_ARRAY JSON":
      return { type: { kind: "string" }, layout: TEXT_LAYOUT, packing: Packing.Sized };
    case "BYTE_ARRAY":
      return bytes({}, undefined);
    default:
      expectThat(physical === "FIXED_LEN_BYTE_ARRAY" && (annotation === "" || (annotation === "UUID" && size === 16)));
      return bytes({ logicalType: annotation.toLowerCase() }, size);
  }
}
