import { type TimeParser, timeParser } from "../../schema/time";

/** A way to read a field as a date or a timestamp. */
export interface TimeReading {
  type: "date" | "timestamp";
  pattern?: string;
}

const DAYS = [
  "yyyy/M/d",
  "M/d/yyyy",
  "d/M/yyyy",
  "d.M.yyyy",
  "d-M-yyyy",
  "M-d-yyyy",
  "d MMM yyyy",
  "d-MMM-yyyy",
  "MMM d, yyyy",
  "MMMM d, yyyy",
];
const CLOCKS = [" H:mm", " H:mm:ss", " H:mm:ss.SSSSSS", " h:mm a", " h:mm:ss a", ", h:mm a", ", H:mm"];
const PATTERNS: TimeReading[] = [
  ...DAYS.map((pattern) => ({ type: "date", pattern }) as const),
  ...DAYS.flatMap((day) => CLOCKS.map((clock) => ({ type: "timestamp", pattern: day + clock }) as const)),
  { type: "timestamp", pattern: "dd/MMM/yyyy:HH:mm:ss Z" },
];
const EPOCHS = ["epoch_s", "epoch_ms", "epoch_us", "epoch_ns"].map(
  (pattern) => ({ type: "timestamp", pattern }) as const,
);
/** A number is taken for a time only under such a name, and only within these years. */
const TIME_NAME = /time|date|epoch|created|updated|modified|(^|_)(at|ts)$|^(start|end)$/;
const [FIRST_YEAR, LAST_YEAR] = ["1985", "2100"];

const parsers = new Map<string, TimeParser>();

export function mayBeEpoch(name: string): boolean {
  return TIME_NAME.test(name);
}

/** Each value in its type's one spelling. Undefined if one doesn't fit. */
export function readTimes({ type, pattern }: TimeReading, values: string[]): string[] | undefined {
  const key = `${type} ${pattern}`;
  const parse = parsers.get(key) ?? timeParser(type, { patterns: pattern ? [pattern] : undefined }, () => {});
  parsers.set(key, parse);
  const times: string[] = [];
  for (const value of values) {
    const time = parse(value);
    if (typeof time !== "string") return undefined;
    times.push(time);
  }
  return times;
}

/** The readings that fit every value. There are two where the order of day and month doesn't show. */
export function timeReadings(name: string, values: string[]): TimeReading[] {
  if (values.length === 0) return [];
  const standard: TimeReading = { type: values.some((value) => value.trim().length > 10) ? "timestamp" : "date" };
  if (readTimes(standard, values)) return [standard];
  const isRecent = (time: string): boolean => time > FIRST_YEAR && time < LAST_YEAR;
  const epoch = mayBeEpoch(name) && EPOCHS.find((reading) => readTimes(reading, values)?.every(isRecent));
  if (epoch) return [epoch];
  const fitting = PATTERNS.filter((reading) => readTimes(reading, values));
  // May is both a short and a long name.
  return fitting[0]?.pattern?.includes("MMM") ? fitting.slice(0, 1) : fitting;
}
