// Checks a value against a schema, and words each mistake for someone who has never heard of zod.
import type * as z from "zod";
import { suggest } from "../suggest";

export type KeyPath = PropertyKey[];

export interface Problem {
  path: KeyPath;
  message: string;
}

type RawIssue = z.core.$ZodRawIssue;

const EXPECTED: Record<string, string> = {
  string: "text",
  number: "a number",
  int: "a whole number",
  boolean: "true or false",
  array: "a list, such as [a, b]",
  tuple: "a list, such as [a, b]",
  object: "names with values, such as { name: value }",
  record: "names with values, such as { name: value }",
};

function shown(value: unknown): string {
  if (value === null) return "nothing";
  if (typeof value === "object") return Array.isArray(value) ? "a list" : "names with values";
  return typeof value === "string" ? `the text ${JSON.stringify(value)}` : JSON.stringify(value);
}

function wrongType({ expected, input }: Extract<RawIssue, { code: "invalid_type" }>): string {
  if (input === undefined) return "this setting is required.";
  const needsQuotes = expected === "string" && (typeof input === "number" || typeof input === "boolean");
  return `expected ${EXPECTED[expected] ?? expected}, but found ${shown(input)}.${needsQuotes ? " Put it in quotes." : ""}`;
}

function wrongChoice({ input, values }: Extract<RawIssue, { code: "invalid_value" }>): string {
  if (input === undefined) return "this setting is required.";
  const written = JSON.stringify(input);
  return `${written} is not allowed. ${suggest(typeof input === "string" ? input : written, values.map(String))}`;
}

function outOfRange(issue: Extract<RawIssue, { code: "too_small" | "too_big" }>): string {
  const [limit, side, beyond] =
    issue.code === "too_small" ? [issue.minimum, "at least", "more than"] : [issue.maximum, "at most", "less than"];
  if (issue.origin !== "string" && issue.origin !== "array")
    return `must be ${issue.inclusive ? side : beyond} ${limit}.`;
  if (issue.code === "too_small" && limit === 1) return "is empty. Give it a value, or remove it.";
  return `must have ${side} ${limit} ${issue.origin === "string" ? "characters" : "items"}.`;
}

/** The sections of a schema, one level down, that have a setting of this name. */
function sectionsWith(key: string, { shape }: z.ZodObject): string[] {
  const has = ({ _zod: { def } }: z.core.$ZodType): boolean => {
    const parts = def as { shape?: object; innerType?: z.core.$ZodType; options?: z.core.$ZodType[] };
    return parts.shape ? Object.hasOwn(parts.shape, key) : (parts.options ?? [parts.innerType ?? []].flat()).some(has);
  };
  return Object.keys(shape).filter((name) => has(shape[name] as z.core.$ZodType));
}

function unknownSettings({ inst, input, keys }: Extract<RawIssue, { code: "unrecognized_keys" }>): string {
  const schema = inst as z.ZodObject;
  const hint = (key: string): string => {
    if (input?.[key] === null && !/^\w+$/.test(key))
      return "If it is the end of a value that holds a comma, put that value in quotes.";
    const sections = sectionsWith(key, schema);
    return sections.length > 0 ? `Put it under ${sections.join(" or ")}.` : suggest(key, Object.keys(schema.shape));
  };
  return keys.map((key) => `unknown setting. ${hint(key)}`).join("\n");
}

function wording(issue: RawIssue): string {
  switch (issue.code) {
    case "invalid_type":
      return wrongType(issue);
    case "too_small":
    case "too_big":
      return outOfRange(issue);
    case "unrecognized_keys":
      return unknownSettings(issue);
    case "invalid_value":
      return wrongChoice(issue);
    case "invalid_format":
      if ("prefix" in issue) return `must start with ${String(issue.prefix)}.`;
      return `${shown(issue.input)} is not a valid ${issue.format === "email" ? "email address" : "value here"}.`;
    default:
      return `can't be ${shown(issue.input)}.`;
  }
}

function problemsOf(issue: z.core.$ZodIssue): Problem[] {
  const { path, message } = issue;
  if (issue.code === "unrecognized_keys") {
    const messages = message.split("\n");
    return issue.keys.map((key, index) => ({ path: [...path, key], message: messages[index]! }));
  }
  // A setting with a short and a long form is judged by the one that it was written in.
  const isOtherForm = (inner: z.core.$ZodIssue): boolean =>
    inner.path.length === 0 && (inner.code === "invalid_type" || inner.code === "invalid_union");
  const form = issue.code === "invalid_union" ? issue.errors.find((issues) => !issues.some(isOtherForm)) : undefined;
  return form?.flatMap((inner) => problemsOf({ ...inner, path: [...path, ...inner.path] })) ?? [{ path, message }];
}

/** The value as the schema gives it. If there are mistakes, it throws what `fail` makes of them. */
export function checkValue<T>(schema: z.ZodType<T>, value: unknown, fail: (problems: Problem[]) => Error): T {
  const result = schema.safeParse(value, { error: wording });
  if (result.success) return result.data;
  throw fail(result.error.issues.flatMap(problemsOf));
}

export function describeProblem({ path, message }: Problem): string {
  return path.length > 0 ? `${path.map(String).join(".")}: ${message}` : message;
}
