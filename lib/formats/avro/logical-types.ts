import type { DataType } from "../../schema/types";
import { fitsDecimal } from "../own-types";
import * as Packed from "../packed/codes";
import type { Layout } from "../packed/layout";

/** A logical type: the type that it is stored in, and the JSON for the value that Avro holds. */
export interface Logical<Value> extends Pick<Layout, "meaning" | "places"> {
  type: DataType;
  json: (value: Value) => string;
}

export interface Annotation {
  logicalType?: unknown;
  precision?: unknown;
  scale?: unknown;
}

const SECONDS_IN_A_DAY = 86_400;
const FRACTION_DIGITS: Record<string, number> = { millis: 3, micros: 6, nanos: 9 };
const [FIRST_SECOND, LAST_SECOND] = [-62_135_596_800, 253_402_300_799];

/** ISO 8601 without a zone. Undefined outside the years 1 to 9999. */
export function isoTime(count: number | bigint, digits: number): string | undefined {
  const unit = 10n ** BigInt(digits);
  const fraction = ((BigInt(count) % unit) + unit) % unit;
  const seconds = Number((BigInt(count) - fraction) / unit);
  if (seconds < FIRST_SECOND || seconds > LAST_SECOND) return undefined;
  return `${new Date(seconds * 1000).toISOString().slice(0, 19)}.${String(fraction).padStart(digits, "0")}`;
}

/** A count that is no date or time is written as the number that it is, and the schema rules deal with it. */
export function logicalInteger({ logicalType }: Annotation): Logical<number | bigint> | undefined {
  const spelt = (
    kind: "date" | "timestamp" | "string",
    spell: (count: number | bigint) => string | undefined,
  ): Logical<number | bigint> => ({
    type: { kind },
    meaning: Packed.MEANS_OTHER,
    json: (count) => JSON.stringify(spell(count)) ?? String(count),
  });
  if (logicalType === "date") {
    const date = spelt("date", (days) => isoTime(Number(days) * SECONDS_IN_A_DAY, 0)?.slice(0, 10));
    return { ...date, meaning: Packed.MEANS_DATE };
  }
  const [, kind, unit] = /^(time|timestamp|local-timestamp)-(millis|micros|nanos)$/.exec(String(logicalType)) ?? [];
  if (!unit) return undefined;
  const digits = FRACTION_DIGITS[unit]!;
  if (kind === "time") {
    const day = SECONDS_IN_A_DAY * 10 ** digits;
    return spelt("string", (count) => (count >= 0 && count < day ? isoTime(count, digits)?.slice(11) : undefined));
  }
  const isInstant = kind === "timestamp";
  const timestamp = spelt("timestamp", (count) => isoTime(count, digits)?.concat(isInstant ? "Z" : ""));
  return { ...timestamp, meaning: isInstant ? Packed.MEANS_INSTANT : Packed.MEANS_LOCAL_TIME, places: digits };
}

function decimalText(bytes: Buffer, scale: number): string {
  const unscaled = BigInt.asIntN(bytes.length * 8, BigInt(`0x0${bytes.toString("hex")}`));
  const digits = String(unscaled < 0n ? -unscaled : unscaled).padStart(scale + 1, "0");
  return (unscaled < 0n ? "-" : "") + (scale > 0 ? `${digits.slice(0, -scale)}.${digits.slice(-scale)}` : digits);
}

/** As the specification asks, an annotation that makes no sense is ignored. */
export function logicalBytes({ logicalType, precision, scale = 0 }: Annotation, size?: number): Logical<Buffer> {
  const isCount = (value: unknown): value is number =>
    Number.isInteger(value) && Number(value) >= 0 && Number(value) <= 1e4;
  if (logicalType === "decimal" && isCount(precision) && isCount(scale) && precision > 0 && scale <= precision) {
    const json = (bytes: Buffer): string => decimalText(bytes, scale);
    return fitsDecimal(precision)
      ? { type: { kind: "decimal", precision, scale }, meaning: Packed.MEANS_DECIMAL, places: scale, json }
      : { type: { kind: "string" }, meaning: Packed.MEANS_OTHER, places: scale, json: (bytes) => `"${json(bytes)}"` };
  }
  if (logicalType === "uuid" && size === 16) {
    const json = (bytes: Buffer): string =>
      bytes.toString("hex").replace(/(.{8})(.{4})(.{4})(.{4})(.*)/, '"$1-$2-$3-$4-$5"');
    return { type: { kind: "string" }, meaning: Packed.MEANS_OTHER, json };
  }
  return { type: { kind: "binary" }, json: (bytes) => `b"${bytes.toString("base64")}"` };
}
