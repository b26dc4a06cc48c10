/** The parts of a time as a pattern found them. Each pattern is a regular expression with these named groups. */
export type TimeParts = Partial<
  Record<
    | "year"
    | "shortYear"
    | "month"
    | "monthName"
    | "day"
    | "dayOfYear"
    | "hour"
    | "clockHour"
    | "half"
    | "minute"
    | "second"
    | "fraction"
    | "zone",
    string
  >
>;

export const MONTHS = "january february march april may june july august september october november december".split(
  " ",
);

const OFFSET = String.raw`[+-]\d\d(?::?\d\d)?`;
const ZONE = String.raw`(?<zone>Z|(?:UTC?|GMT)(?:${OFFSET})?|${OFFSET})`;
const FRACTION = String.raw`(?:[.,](?<fraction>\d+))?`;
const SHORT_MONTH = `(?<monthName>${MONTHS.map((name) => name.slice(0, 3)).join("|")})`;
const WEEKDAY = "(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?";

/** ISO 8601 in its extended and basic forms, and RFC 1123: the spellings that mean one thing everywhere. */
export const STANDARD_PATTERNS = [
  String.raw`(?<year>\d{4})-(?<month>\d\d)-(?<day>\d\d)(?:[T ](?<hour>\d\d):(?<minute>\d\d)(?::(?<second>\d\d)${FRACTION})? ?${ZONE}?)?`,
  String.raw`(?<year>\d{4})(?<month>\d\d)(?<day>\d\d)T(?<hour>\d\d)(?<minute>\d\d)(?:(?<second>\d\d)${FRACTION})?${ZONE}?`,
  String.raw`(?:${WEEKDAY}, )?(?<day>\d\d?) ${SHORT_MONTH} (?<year>\d{4}) (?<hour>\d\d):(?<minute>\d\d)(?::(?<second>\d\d))? ${ZONE}`,
].map((source) => new RegExp(`^${source}$`, "i"));

/** Digits after the point that each epoch unit takes to reach microseconds. */
export const EPOCH_SCALES = new Map([
  ["epoch_s", 6],
  ["epoch_ms", 3],
  ["epoch_us", 0],
  ["epoch_ns", -3],
]);

const TWO_DIGIT_PARTS: Record<string, keyof TimeParts> = {
  M: "month",
  L: "month",
  d: "day",
  H: "hour",
  h: "clockHour",
  m: "minute",
  s: "second",
};

function letterSource(run: string): string | undefined {
  const [letter, count] = [run[0]!, run.length];
  if ("ML".includes(letter) && count > 2) return count === 3 ? SHORT_MONTH : `(?<monthName>${MONTHS.join("|")})`;
  const part = TWO_DIGIT_PARTS[letter];
  if (part) return count > 2 ? undefined : `(?<${part}>\\d{${count},2})`;
  if ("yu".includes(letter)) return count === 2 ? String.raw`(?<shortYear>\d\d)` : String.raw`(?<year>\d{4})`;
  if ("XxZOz".includes(letter)) return ZONE;
  if (letter === "V") return String.raw`(?<zone>[A-Za-z_]+(?:/[\w+-]+)+|UTC|Z|${OFFSET})`;
  if (letter === "D") return count > 3 ? undefined : `(?<dayOfYear>\\d{${count},3})`;
  if (letter === "S") return `(?<fraction>\\d{1,${count}})`;
  if (letter === "a") return "(?<half>[AP]M)";
  return letter === "E" ? WEEKDAY : undefined;
}

function literalSource(text: string): string {
  // Newer systems put a narrow no-break space before AM and PM.
  return text.replace(/[^\w\s]/g, (symbol) => (symbol < "\x7f" ? `\\${symbol}` : symbol)).replaceAll(" ", "\\s");
}

/** Turns a pattern as Spark spells it into a regular expression. Throws if it can't be used. */
export function compilePattern(pattern: string): RegExp {
  const refuse = (why: string): never => {
    throw new Error(
      `"${pattern}" ${why} An example is yyyy-MM-dd HH:mm:ss; or use epoch_s, epoch_ms, epoch_us or epoch_ns.`,
    );
  };
  const source = pattern.replace(/'((?:[^']|'')*)'|([A-Za-z])\2*|[^]/g, (token, quoted?: string, letter?: string) => {
    if (quoted !== undefined) return literalSource(quoted.replaceAll("''", "'") || "'");
    if (letter)
      return letterSource(token) ?? refuse(`has "${token}", which is no pattern letter. Quote plain text: 'T'.`);
    if (token === "%") refuse("looks like strftime, but patterns are spelt as in Spark.");
    return token === "[" ? "(?:" : token === "]" ? ")?" : literalSource(token);
  });
  const has = (...parts: (keyof TimeParts)[]): boolean => parts.some((part) => source.includes(`(?<${part}>`));
  if (!has("year", "shortYear")) refuse("has no year.");
  if (has("day") && !has("month", "monthName")) refuse("has a day but no month: MM is the month and mm the minute.");
  if (has("dayOfYear") && has("month", "monthName")) refuse("has D, the day of the year. The day of the month is d.");
  if (has("clockHour") !== has("half")) refuse("needs h and a together: h is the 12-hour clock, H the 24-hour one.");
  try {
    return new RegExp(`^${source}$`, "i");
  } catch {
    return refuse("repeats a part, or has an unmatched bracket.");
  }
}
