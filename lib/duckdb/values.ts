import * as duck from "@duckdb/node-api";

export type Json = null | boolean | number | string | Json[] | { [key: string]: Json };

/** A result as JSON. Whatever a JSON reader would round is text: decimals, integers past 2^53, NaN. Times are UTC. */
export function toJson(value: duck.DuckDBValue): Json {
  if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  if (typeof value === "number") return Number.isFinite(value) ? value : String(value);
  if (value === null || typeof value !== "object") return value;
  if (value instanceof duck.DuckDBListValue || value instanceof duck.DuckDBArrayValue) return value.items.map(toJson);
  if (value instanceof duck.DuckDBStructValue) {
    return Object.fromEntries(Object.entries(value.entries).map(([key, entry]) => [key, toJson(entry)]));
  }
  if (value instanceof duck.DuckDBTupleValue) {
    return Object.fromEntries(value.items.map((item, index) => [`_${index + 1}`, toJson(item)]));
  }
  if (value instanceof duck.DuckDBMapValue) {
    return Object.fromEntries(value.entries.map((entry) => [String(entry.key), toJson(entry.value)]));
  }
  if (value instanceof duck.DuckDBBlobValue) return Buffer.from(value.bytes).toString("base64");
  if (value instanceof duck.DuckDBTimestampTZValue && value.isFinite) {
    return `${new duck.DuckDBTimestampValue(value.micros).toString().replace(" ", "T")}Z`;
  }
  if (value instanceof duck.DuckDBTimestampTZNanosecondsValue && value.isFinite) {
    return `${new duck.DuckDBTimestampNanosecondsValue(value.nanos).toString().replace(" ", "T")}Z`;
  }
  return value.toString();
}
