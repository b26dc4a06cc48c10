import { quoteText } from "../duckdb/sql";
import { type Literal, literalValue } from "./literals";
import { compareNumerals, isMultiple, parseDecimal } from "./numbers";
import { type DataType, isNumeric, isScalar, isTemporal, type ScalarType } from "./types";

type Bound = string | number;

export interface RuleSettings {
  type?: DataType;
  pattern?: string[];
  timezone?: string;
  required?: boolean;
  min?: Bound;
  max?: Bound;
  gt?: Bound;
  lt?: Bound;
  multiple_of?: Bound;
  min_length?: number;
  max_length?: number;
  matches?: string;
  one_of?: Literal[];
}

/** What is measured is a number's value, a time's milliseconds since 1970, or a length. */
export interface Limits {
  measure: "size" | "length";
  /** The measure lies strictly between these, and is a multiple of that. */
  above?: number;
  below?: number;
  multiple?: number;
}

/** A check on a value that is not null. The scanner uses `test`; a column that SQL computes uses `sql`. */
export interface Rule {
  /** Follows the value in a message. */
  message: string;
  /** `text` is the value in its type's one spelling. `elements` is given for an array. */
  test(text: string, elements?: number): boolean;
  /** Where it surely holds, so that `test` need not be asked. */
  limits?: Limits;
  sql(value: string, isList: boolean): string;
}

/** A column that isn't `required` is needed only as the source of the partitions' date. */
export function missingMessage({ required }: { required?: boolean }): string {
  return `is required${required ? "" : " for destination.date_from"}, but is missing or blank`;
}

const BOUNDS = {
  min: { operator: ">=", side: "above", words: "at least", holds: (order: number) => order >= 0 },
  max: { operator: "<=", side: "below", words: "at most", holds: (order: number) => order <= 0 },
  gt: { operator: ">", side: "above", words: "greater than", holds: (order: number) => order > 0 },
  lt: { operator: "<", side: "below", words: "less than", holds: (order: number) => order < 0 },
};

const SAFE_INTEGER = /^-?\d{1,15}$/;
const NUMERAL = /^-?\d+(\.\d+)?([eE][+-]?\d+)?$/;

function numeral(bound: Bound, type: DataType | undefined): string {
  if (type && !isNumeric(type)) throw new Error("applies to numbers and dates. For text use min_length or matches.");
  if (!NUMERAL.test(String(bound))) throw new Error(`${bound} is not a number. For a date, declare the column's type.`);
  return String(bound);
}

/** The milliseconds beyond which a bound surely holds. Its limit is a year, or a time in its type's one spelling. */
function safeInstant(key: keyof typeof BOUNDS, limit: string): number {
  const isAfterYear = limit.length === 4 && (key === "gt" || key === "max");
  const iso =
    limit.length > 10 ? `${limit.replace(" ", "T").slice(0, 23)}Z` : isAfterYear ? String(Number(limit) + 1) : limit;
  return Date.parse(iso) + (BOUNDS[key].side === "above" ? 2 : -1);
}

function boundRule(key: keyof typeof BOUNDS, bound: Bound, column: RuleSettings, now: Date): Rule {
  const { operator, words, holds, side } = BOUNDS[key];
  const { type } = column;
  const year = String(now.getUTCFullYear());
  if (!type || !isTemporal(type)) {
    const limit = numeral(bound === "current_year" ? year : bound, type);
    const roughLimit = Number(limit);
    return {
      message: `must be ${type ? "" : "a number that is "}${words} ${limit}`,
      test: (text) =>
        (type !== undefined || NUMERAL.test(text)) && holds(Number(text) - roughLimit || compareNumerals(text, limit)),
      // Rounding keeps order, so a double beyond the limit's stands for a number beyond the limit.
      limits: { measure: "size", [side]: roughLimit },
      sql: (value) => `${value} ${operator} ${limit}`,
    };
  }
  const instant = now.toISOString().slice(0, type.kind === "date" ? 10 : undefined);
  const limit =
    bound === "current_year" ? year : literalValue(bound === "now" ? instant : bound, type as ScalarType, column);
  return {
    message: `must be ${words} ${bound}`,
    test: (text) => holds(text.startsWith(limit) ? 0 : text < limit ? -1 : 1),
    limits: { measure: "size", [side]: safeInstant(key, limit) },
    sql: (value) =>
      limit === year ? `year(${value}) ${operator} ${year}` : `${value} ${operator} ${quoteText(limit)}`,
  };
}

function multipleRule(bound: Bound, type: DataType | undefined): Rule {
  const step = parseDecimal(numeral(bound, type))!;
  if (step.digits === "" || step.negative) throw new Error("must be greater than 0.");
  const wholeStep = SAFE_INTEGER.test(String(bound)) && Number(bound);
  return {
    message: `must be a multiple of ${bound}`,
    test: (text) => (wholeStep && SAFE_INTEGER.test(text) ? Number(text) % wholeStep === 0 : isMultiple(text, step)),
    limits: wholeStep ? { measure: "size", multiple: wholeStep } : undefined,
    sql: (value) => `CAST(CAST(${value} AS VARCHAR) AS DECIMAL(38,15)) % ${bound} = 0`,
  };
}

function countCharacters(text: string): number {
  let count = text.length;
  for (let at = 0; at < text.length; at++) if ((text.charCodeAt(at) & 0xfc00) === 0xd800) count--;
  return count;
}

function lengthRule(key: "min" | "max", limit: number, type: DataType | undefined): Rule {
  if (type && !isScalar(type) && type.kind !== "array") throw new Error("applies to text and arrays only.");
  const { operator, words, holds, side } = BOUNDS[key];
  // A character takes one code unit or two, so only a length near the limit has to be counted.
  const characters = (text: string): number =>
    text.length >= limit && text.length <= 2 * limit ? countCharacters(text) : text.length;
  return {
    message: `must have a length of ${words} ${limit}`,
    test: (text, elements) => holds((elements ?? characters(text)) - limit),
    limits: { measure: "length", [side]: key === "min" ? limit - 1 : limit + 1 },
    sql: (value, isList) => `length(${isList ? value : `CAST(${value} AS VARCHAR)`}) ${operator} ${limit}`,
  };
}

function matchRule(source: string): Rule {
  // Unicode mode refuses needless escapes such as \-, which people write all the time.
  const expression = new RegExp(source, /\\[pP]\{|[\ud800-\udbff]/.test(source) ? "u" : "");
  return {
    message: `must match ${source}`,
    test: (text) => expression.test(text),
    sql: (value) => `regexp_matches(CAST(${value} AS VARCHAR), ${quoteText(source)})`,
  };
}

function choiceRule(choices: Literal[], column: RuleSettings): Rule {
  const { type } = column;
  if (type && !isScalar(type)) throw new Error("applies to plain types only, not to arrays, maps or structs.");
  const texts = choices.map((choice) => (type ? literalValue(choice, type, column) : String(choice)));
  const allowed = new Set(texts);
  // 1.50 and 1.5 are one number in two spellings.
  const numbers = texts.filter((_, i) => type?.kind === "double" || (!type && typeof choices[i] === "number"));
  const shown =
    choices.length > 20 ? `${choices.slice(0, 20).join(", ")} and ${choices.length - 20} more` : choices.join(", ");
  return {
    message: `must be one of ${shown}`,
    test: (text) => allowed.has(text) || numbers.some((n) => NUMERAL.test(text) && compareNumerals(text, n) === 0),
    sql: (value) => `${value} IN (${texts.map(quoteText).join(", ")})`,
  };
}

type Attempt = (key: string, build: () => Rule) => Rule | undefined;

/** A column's rules. A setting that makes no sense throws inside `attempt`, which is told its key. */
export function columnRules(column: RuleSettings, now: Date, attempt: Attempt = (_, build) => build()): Rule[] {
  const { type } = column;
  const builders: Partial<Record<keyof RuleSettings, () => Rule>> = {
    min: () => boundRule("min", column.min!, column, now),
    max: () => boundRule("max", column.max!, column, now),
    gt: () => boundRule("gt", column.gt!, column, now),
    lt: () => boundRule("lt", column.lt!, column, now),
    multiple_of: () => multipleRule(column.multiple_of!, type),
    min_length: () => lengthRule("min", column.min_length!, type),
    max_length: () => lengthRule("max", column.max_length!, type),
    matches: () => matchRule(column.matches!),
    one_of: () => choiceRule(column.one_of!, column),
  };
  return Object.entries(builders).flatMap(([key, build]) =>
    column[key as keyof RuleSettings] === undefined ? [] : (attempt(key, build) ?? []),
  );
}

/** Where all the rules surely hold for values of a type. Undefined unless each can say. */
export function limitsOf(rules: Rule[], type: DataType): Required<Limits> | undefined {
  const isSized = isNumeric(type) || isTemporal(type);
  if (!isSized && type.kind !== "string" && type.kind !== "json" && type.kind !== "array") return undefined;
  const all = {
    measure: isSized ? "size" : "length",
    above: -Infinity,
    below: Infinity,
    multiple: 1,
  } as Required<Limits>;
  for (const { limits } of rules) {
    if (limits?.measure !== all.measure) return undefined;
    if (limits.multiple && type.kind !== "int" && type.kind !== "bigint") return undefined;
    all.above = Math.max(all.above, limits.above ?? -Infinity);
    all.below = Math.min(all.below, limits.below ?? Infinity);
    all.multiple = limits.multiple ?? all.multiple;
  }
  return all;
}
