import { Misfit } from "./misfit";
import { parseDecimal } from "./numbers";
import { compilePattern, EPOCH_SCALES, MONTHS, STANDARD_PATTERNS, type TimeParts } from "./time-patterns";
import { instantsOf } from "./zones";

export interface TimeOptions {
  patterns?: string[];
  timezone?: string;
}

/** Gives `yyyy-MM-dd` for a date and `yyyy-MM-dd HH:mm:ss.SSSSSS` in UTC for a timestamp, so that text order is time order. */
export type TimeParser = (text: string) => string | Misfit;

type Warn = (message: string) => void;

export const FINER_DIGITS = "Timestamps finer than a microsecond were cut to microseconds.";
const REPEATED_HOUR = "Local times in the hour that repeats when clocks go back were read as the first of the two.";
const MIDNIGHT = " 00:00:00.000000";
const FIRST_MILLISECOND = Date.parse("0001-01-01T00:00:00Z");
const LAST_MILLISECOND = Date.parse("9999-12-31T23:59:59.999Z");
const OUT_OF_RANGE = new Misfit("is outside the years 1 to 9999; check that the pattern has the right unit");
const NOT_IN_CALENDAR = new Misfit(
  "is not a day or a time that exists; check the order of day and month in the pattern",
);

function formatInstant(milliseconds: number, microseconds: string): string | Misfit {
  if (!(milliseconds >= FIRST_MILLISECOND && milliseconds <= LAST_MILLISECOND)) return OUT_OF_RANGE;
  const iso = new Date(milliseconds).toISOString();
  return `${iso.slice(0, 10)} ${iso.slice(11, 19)}.${microseconds}`;
}

/** Of several units, coarsest first, a number is in the first that keeps it before about the year 5000. */
function fromEpoch(text: string, scales: number[], warn: Warn): string | Misfit | undefined {
  const decimal = parseDecimal(text);
  if (!decimal) return undefined;
  const scale = scales.find((one) => decimal.digits.length + decimal.exponent + one <= 17) ?? scales.at(-1)!;
  const shift = decimal.exponent + scale;
  if (decimal.digits.length + shift > 18) return OUT_OF_RANGE;
  if (shift < 0) warn(FINER_DIGITS);
  const size = BigInt(shift < 0 ? decimal.digits.slice(0, shift) : decimal.digits + "0".repeat(shift));
  const micros = decimal.negative ? -size - (shift < 0 ? 1n : 0n) : size;
  const fraction = ((micros % 1_000_000n) + 1_000_000n) % 1_000_000n;
  return formatInstant(Number((micros - fraction) / 1000n), String(fraction).padStart(6, "0"));
}

/** The parts as if they were UTC, in milliseconds. NaN if the calendar has no such moment. */
function wallTime(parts: TimeParts): number {
  const year = parts.year ? Number(parts.year) : 2000 + Number(parts.shortYear);
  const monthName = parts.monthName?.toLowerCase();
  const month = monthName ? MONTHS.findIndex((name) => name.startsWith(monthName)) : Number(parts.month ?? 1) - 1;
  let hour = Number(parts.hour ?? 0);
  if (parts.clockHour) {
    const clock = Number(parts.clockHour);
    hour = clock < 1 || clock > 12 ? NaN : (clock % 12) + (parts.half?.toUpperCase() === "PM" ? 12 : 0);
  }
  const [minute, second] = [Number(parts.minute ?? 0), Number(parts.second ?? 0)];
  const date = new Date(0);
  date.setUTCFullYear(year, month, Number(parts.dayOfYear ?? parts.day ?? 1));
  const rolledOver = date.getUTCFullYear() !== year || (!parts.dayOfYear && date.getUTCMonth() !== month);
  if (rolledOver || hour > 23 || minute > 59 || second > 59) return NaN;
  return date.getTime() + ((hour * 60 + minute) * 60 + second) * 1000;
}

function fromParts(parts: TimeParts, zone: string, warn: Warn): string | Misfit {
  const wall = wallTime(parts);
  if (Number.isNaN(wall)) return NOT_IN_CALENDAR;
  const [instant, twin] = instantsOf(wall, zone);
  if (instant === undefined) return new Misfit(`is not a time that exists in the zone ${zone}; check the timezone`);
  if (twin !== undefined) warn(REPEATED_HOUR);
  const fraction = parts.fraction ?? "";
  if (/[1-9]/.test(fraction.slice(6))) warn(FINER_DIGITS);
  return formatInstant(instant, fraction.slice(0, 6).padEnd(6, "0"));
}

/** Throws if a pattern can't be used. */
export function timeParser(kind: "date" | "timestamp", options: TimeOptions, warn: Warn): TimeParser {
  const { patterns, timezone = "UTC" } = options;
  const byExpression = (expression: RegExp) => (text: string) => {
    const parts: TimeParts | undefined = expression.exec(text)?.groups;
    // A date is the day as written, wherever it was written.
    return parts && fromParts(parts, kind === "date" ? "UTC" : (parts.zone ?? timezone), warn);
  };
  const scales = (patterns ?? []).flatMap((pattern) => EPOCH_SCALES.get(pattern) ?? []).sort((a, b) => b - a);
  const byEpoch = (text: string): string | Misfit | undefined => fromEpoch(text, scales, warn);
  const readers =
    patterns?.map((pattern) => (EPOCH_SCALES.has(pattern) ? byEpoch : byExpression(compilePattern(pattern)))) ??
    STANDARD_PATTERNS.map(byExpression);
  const unmatched = new Misfit(
    patterns
      ? `does not match the pattern ${patterns.join(" or ")}; add its spelling to pattern`
      : `is not an ISO 8601 or RFC 1123 ${kind}; set pattern to say how it is written, such as dd/MM/yyyy or epoch_ms`,
  );

  function timestamp(text: string): string | Misfit {
    let firstMisfit: Misfit | undefined;
    for (const read of readers) {
      const result = read(text.trim());
      if (typeof result === "string") return result;
      firstMisfit ??= result;
    }
    return firstMisfit ?? unmatched;
  }

  if (kind === "timestamp") return timestamp;
  return (text) => {
    const result = timestamp(text);
    if (result instanceof Misfit) return result;
    return result.endsWith(MIDNIGHT)
      ? result.slice(0, 10)
      : new Misfit("has a time of day, which a date would lose; declare it a timestamp");
  };
}
