// Single values: from a partition's text or a Parquet footer, to Parquet's bytes or Iceberg's.
import { parseDecimal, toFixed } from "../../schema/numbers";
import { describeType } from "../../schema/type-table";
import { formatType, type ScalarType } from "../../schema/types";

/** Integers, days, microseconds and unscaled decimals are `bigint`. Text is its UTF-8. */
export type Value = bigint | number | boolean | Buffer;

const TIME = /^(\d{4,6})-(\d\d)-(\d\d)(?: (\d\d):(\d\d):(\d\d)(?:\.(\d{1,6}))?)?$/;
const MICROS_IN_A_DAY = 86_400_000_000n;

function microsecondsOf(text: string): bigint | undefined {
  const [, year, month, day, hour = 0, minute = 0, second = 0, fraction = ""] = TIME.exec(text) ?? [];
  const midnight = new Date(0).setUTCFullYear(Number(year), Number(month) - 1, Number(day));
  if (Number.isNaN(midnight)) return undefined;
  const seconds = (Number(hour) * 60 + Number(minute)) * 60 + Number(second);
  return BigInt(midnight + seconds * 1000) * 1000n + BigInt(fraction.padEnd(6, "0"));
}

function parse(type: ScalarType, text: string): Value | undefined {
  switch (type.kind) {
    case "string":
    case "json":
      return Buffer.from(text);
    case "binary":
      return Buffer.from(text, "base64");
    case "boolean":
      return text === "true";
    case "double":
      return Number(text.replace(/inf$/, "Infinity"));
    case "timestamp":
      return microsecondsOf(text);
    case "date": {
      const micros = microsecondsOf(text);
      return micros === undefined ? undefined : micros / MICROS_IN_A_DAY;
    }
    case "int":
    case "bigint":
    case "decimal": {
      const decimal = parseDecimal(text);
      const digits = decimal && toFixed(decimal, 38, type.kind === "decimal" ? type.scale : 0);
      return digits === undefined ? undefined : BigInt(digits.replace(".", ""));
    }
  }
}

/** The value of a partition's text, as the scanner, DuckDB or Spark spells it. */
export function partitionValue(type: ScalarType, text: string): Value {
  const value = parse(type, text);
  if (value !== undefined) return value;
  throw new Error(`Iceberg can't hold ${text} as a partition value of the type ${formatType(type)}. Change it in sql.`);
}

/** Two's complement in so many bytes. */
export function bigEndian(value: bigint, size: number): Buffer {
  const digits = BigInt.asUintN(size * 8, value).toString(16);
  return Buffer.from(digits.padStart(size * 2, "0"), "hex");
}

/** As Parquet has it in a page or a footer. */
export function parquetBytes(type: ScalarType, value: Value): Buffer {
  if (Buffer.isBuffer(value)) return value;
  if (typeof value === "boolean") return Buffer.from([Number(value)]);
  if (typeof value === "bigint") {
    const { width, physical } = describeType(type);
    const bytes = bigEndian(value, width);
    return physical === "FIXED_LEN_BYTE_ARRAY" ? bytes : bytes.reverse();
  }
  const bytes = Buffer.alloc(8);
  bytes.writeDoubleLE(value);
  return bytes;
}

export function fromParquetBytes(type: ScalarType, bytes: Buffer, isFixed: boolean): Value {
  switch (describeType(type).physical) {
    case "BYTE_ARRAY":
      return bytes;
    case "BOOLEAN":
      return bytes[0] !== 0;
    case "DOUBLE":
      return bytes.readDoubleLE();
    // Another writer may store a decimal in any of these.
    case "INT32":
    case "INT64":
    case "FIXED_LEN_BYTE_ARRAY":
      if (isFixed) return BigInt.asIntN(bytes.length * 8, BigInt(`0x${bytes.toString("hex")}`));
      return bytes.length === 4 ? BigInt(bytes.readInt32LE()) : bytes.readBigInt64LE();
  }
}

/** As Iceberg has a bound. It differs from Parquet only for a decimal, which takes as few bytes as it can. */
export function boundBytes(type: ScalarType, value: Value): Buffer {
  if (type.kind !== "decimal") return parquetBytes(type, value);
  let size = 1;
  while (BigInt.asIntN(size * 8, value as bigint) !== value) size++;
  return bigEndian(value, size);
}

function isBefore(one: Value, other: Value): boolean {
  if (Buffer.isBuffer(one)) return one.compare(other as Buffer) < 0;
  return one < other || (Object.is(one, -0) && Object.is(other, 0));
}

/** There must be a value, and none may be NaN. */
export function extremes(values: Value[]): [least: Value, greatest: Value] {
  return [values.reduce((a, b) => (isBefore(b, a) ? b : a)), values.reduce((a, b) => (isBefore(a, b) ? b : a))];
}
