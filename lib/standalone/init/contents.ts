// What the samples' records hold that inference would serve badly: JSON in strings, and ids as keys.
import { groupBy, sumOf } from "../../lists";
import { keyOutline } from "../../schema/id-keys";
import { normalizeName } from "../../schema/names";
import { datasetOf, keyPath, type Layout } from "./layout";
import type { JsonObject } from "./samples";

/** Where SNS and SQS put what was sent. */
const ENVELOPE_KEY = /^(Message|[Bb]ody)$/;
const ENVELOPE_SIGN = /^(MessageId|messageId|TopicArn|ReceiptHandle)$/;
const FEWEST_IDS = 20;
const FEWEST_WORDS = 200;
const MOST_COLUMNS = 10_000;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** The values under each key, without nulls. */
function valuesByKey(objects: JsonObject[]): Map<string, unknown[]> {
  const entries = objects.flatMap((object) => Object.entries(object).filter(([, value]) => value !== null));
  return new Map([...groupBy(entries, ([key]) => key)].map(([key, pairs]) => [key, pairs.map(([, value]) => value)]));
}

function objectIn(value: unknown): JsonObject[] {
  try {
    return typeof value === "string" && /^\s*\{/.test(value) ? [JSON.parse(value) as JsonObject] : [];
  } catch {
    return [];
  }
}

/** The paths of strings that hold objects: all of them, or in an envelope most. */
export function embeddedJson(objects: JsonObject[], path: string[] = []): string[][] {
  const fields = valuesByKey(objects);
  const isEnvelope = [...fields.keys()].some((key) => ENVELOPE_SIGN.test(key));
  if (areIds(fields, objects.length)) return [];
  return [...fields].flatMap(([key, values]) => {
    const held = values.flatMap(objectIn);
    const isJson = held.length >= values.length * (isEnvelope && ENVELOPE_KEY.test(key) ? 0.5 : 1);
    const here = [...path, key];
    return isJson ? [here, ...embeddedJson(held, here)] : embeddedJson(values.filter(isObject), here);
  });
}

/** Ids are many, look alike or are very many, and each is in few of the objects. */
function areIds(fields: Map<string, unknown[]>, objects: number): boolean {
  const share = sumOf(fields.values(), ({ length }) => length) / fields.size / objects;
  const alike = [...groupBy(fields.keys(), (key) => (key.includes("@") ? "@" : keyOutline(key))).values()];
  const looksLikeIds = sumOf(alike, ({ length }) => (length >= fields.size / 4 ? length : 0)) >= fields.size * 0.8;
  const isUnmistakable = [...fields.keys()].every((key) => /^[\da-f-]{24,}$|^\d{5,}$|^\d{4}-\d\d-\d\d|.@./i.test(key));
  if (fields.size >= FEWEST_IDS)
    return looksLikeIds ? share <= 0.5 || isUnmistakable : fields.size >= FEWEST_WORDS && share <= 0.05;
  return fields.size > 2 && isUnmistakable;
}

/** A type that takes all the values exactly. */
function typeOf(values: unknown[], mayBeStruct = true): string {
  const all = (test: (value: unknown) => boolean): boolean => values.length > 0 && values.every(test);
  if (all((value) => typeof value === "string")) return "string";
  if (all((value) => typeof value === "boolean")) return "boolean";
  if (all((value) => Number.isInteger(value) && Math.abs(value as number) < 2 ** 63)) return "bigint";
  if (all((value) => typeof value === "number" && Math.abs(value) < 2 ** 53)) return "double";
  const fields = mayBeStruct && all(isObject) ? [...valuesByKey(values as JsonObject[])] : [];
  const names = new Set(fields.map(([key]) => normalizeName(key)));
  const isStruct =
    fields.length > 0 &&
    fields.length < FEWEST_IDS &&
    names.size === fields.length &&
    fields.every(([key]) => /^[a-z]\w*$/i.test(key));
  return isStruct ? `struct<${fields.map(([key, inner]) => `${key}:${typeOf(inner, false)}`).join(",")}>` : "json";
}

function hasIdsInside(values: unknown[]): boolean {
  const objects = values.flat(Infinity).filter(isObject);
  const fields = valuesByKey(objects);
  return areIds(fields, objects.length) || [...fields.values()].some(hasIdsInside);
}

/** Declares a map for each object whose keys are ids. Returns how many leaves the other fields have. */
function declareMaps(layout: Layout, objects: JsonObject[], path: string[], topKeys: Set<string>): number {
  const declare = (keys: string[], type: string, fallback?: string): number => {
    let name = keys.join("_");
    while (keys.length > 1 && topKeys.has(normalizeName(name))) name += "_";
    topKeys.add(normalizeName(name));
    const from = keys.length > 1 ? { from: keyPath(keys) } : {};
    layout.columns[name] = { ...from, type };
    if (fallback && type !== fallback) layout.tentative = { ...layout.tentative, [name]: { ...from, type: fallback } };
    if (keys.length > 1) layout.drop = [...(layout.drop ?? []), keyPath(keys)];
    return 1;
  };
  return sumOf(valuesByKey(objects), ([key, values]) => {
    const keys = [...path, key];
    if (path.length === 0 && Object.hasOwn(layout.columns, key)) return 1;
    // A map can't be declared inside a list.
    if (values.some(Array.isArray)) return hasIdsInside(values) ? declare(keys, "json") : 1;
    const inner = values.filter(isObject);
    if (inner.length === 0) return 1;
    const fields = valuesByKey(inner);
    if (!areIds(fields, inner.length)) return declareMaps(layout, inner, keys, topKeys);
    if (inner.length < values.length) return declare(keys, "json");
    return declare(keys, `map<string,${typeOf([...fields.values()].flat())}>`, "map<string,json>");
  });
}

/** Declares maps, and raises the limit on columns if the records' real fields come near it. */
export function fitColumns(layout: Layout, records: JsonObject[]): void {
  const fields = valuesByKey(records);
  const leaves = declareMaps(layout, records, [], new Set([...fields.keys()].map(normalizeName)));
  const wanted = Math.min(MOST_COLUMNS, Math.ceil((leaves * 1.2) / 1000) * 1000);
  if (wanted > datasetOf(layout).limits.columns && !areIds(fields, records.length)) layout.limits = { columns: wanted };
}
