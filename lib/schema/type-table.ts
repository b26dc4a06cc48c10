// How each kind of type is held, stored and named. A kind that lacks an entry, or a fact of one, doesn't compile.
import { ARRAYS, maskOf, OBJECTS, TEXTS } from "./kind-masks";
import * as Kind from "./kind-numbers";
import * as Code from "./type-codes";
import type { DataType, ScalarType } from "./types";

/** Parquet's physical types, by the format's names. */
export type Physical = "BOOLEAN" | "INT32" | "INT64" | "DOUBLE" | "BYTE_ARRAY" | "FIXED_LEN_BYTE_ARRAY";

/** Parquet's logical types. Integers are signed, and timestamps count microseconds. */
export type Annotation =
  | { name: "STRING" | "DATE" | "TIMESTAMP" | "LIST" | "MAP" }
  | { name: "INT"; bits: 32 | 64 }
  | { name: "DECIMAL"; precision: number; scale: number };

export interface Description {
  /** The kernel's code for the type. */
  code: number;
  /** A mask of the kinds of value that the kernel takes into the type exactly as they are written. */
  fitting: number;
  annotation: Annotation | null;
}

export interface ScalarDescription extends Description {
  /** The bytes of a value as the kernel holds it, or zero where that varies. */
  width: number;
  physical: Physical;
  /** Athena's tables have Glue's names, and its views have Trino's. */
  names: Record<"duckdb" | "glue" | "trino" | "iceberg", string>;
}

/** The entry of a kind that has parameters is a function of the type. */
type Entry<K extends DataType["kind"]> = K extends ScalarType["kind"]
  ? ScalarDescription | ((type: ScalarType & { kind: K }) => ScalarDescription)
  : Description;

const TEXT: Omit<ScalarDescription, "fitting"> = {
  code: Code.TEXT,
  width: 0,
  physical: "BYTE_ARRAY",
  annotation: { name: "STRING" },
  names: { duckdb: "VARCHAR", glue: "string", trino: "varchar", iceberg: "string" },
};

function decimalStorage(precision: number): Pick<ScalarDescription, "width" | "physical"> {
  if (precision <= 9) return { width: 4, physical: "INT32" };
  return precision <= 18 ? { width: 8, physical: "INT64" } : { width: 16, physical: "FIXED_LEN_BYTE_ARRAY" };
}

const TYPES: { [K in DataType["kind"]]: Entry<K> } = {
  string: { ...TEXT, fitting: TEXTS },
  // Athena's tables can't declare json, so readers see it as text.
  json: { ...TEXT, fitting: 0 },
  binary: {
    code: Code.BYTES,
    fitting: 0,
    width: 0,
    physical: "BYTE_ARRAY",
    annotation: null,
    names: { duckdb: "BLOB", glue: "binary", trino: "varbinary", iceberg: "binary" },
  },
  boolean: {
    code: Code.FLAG,
    fitting: maskOf(Kind.BOOLEAN, Kind.CELL_BOOLEAN),
    width: 1,
    physical: "BOOLEAN",
    annotation: null,
    names: { duckdb: "BOOLEAN", glue: "boolean", trino: "boolean", iceberg: "boolean" },
  },
  int: {
    code: Code.WHOLE,
    fitting: 0,
    width: 4,
    physical: "INT32",
    annotation: { name: "INT", bits: 32 },
    names: { duckdb: "INT", glue: "int", trino: "integer", iceberg: "int" },
  },
  bigint: {
    code: Code.WHOLE,
    fitting: maskOf(Kind.INTEGER, Kind.WIDE_INTEGER, Kind.CELL_INTEGER, Kind.CELL_WIDE_INTEGER),
    width: 8,
    physical: "INT64",
    annotation: { name: "INT", bits: 64 },
    names: { duckdb: "BIGINT", glue: "bigint", trino: "bigint", iceberg: "long" },
  },
  double: {
    code: Code.DOUBLE,
    fitting: maskOf(Kind.INTEGER, Kind.FRACTION, Kind.CELL_INTEGER, Kind.CELL_FRACTION),
    width: 8,
    physical: "DOUBLE",
    annotation: null,
    names: { duckdb: "DOUBLE", glue: "double", trino: "double", iceberg: "double" },
  },
  decimal: ({ precision, scale }) => ({
    code: Code.DECIMAL,
    fitting: 0,
    ...decimalStorage(precision),
    annotation: { name: "DECIMAL", precision, scale },
    names: {
      duckdb: `DECIMAL(${precision},${scale})`,
      glue: `decimal(${precision},${scale})`,
      trino: `decimal(${precision},${scale})`,
      iceberg: `decimal(${precision}, ${scale})`,
    },
  }),
  date: {
    code: Code.DATE,
    fitting: 0,
    width: 4,
    physical: "INT32",
    annotation: { name: "DATE" },
    names: { duckdb: "DATE", glue: "date", trino: "date", iceberg: "date" },
  },
  timestamp: {
    code: Code.TIMESTAMP,
    fitting: 0,
    width: 8,
    physical: "INT64",
    annotation: { name: "TIMESTAMP" },
    names: { duckdb: "TIMESTAMPTZ", glue: "timestamp", trino: "timestamp", iceberg: "timestamptz" },
  },
  array: { code: Code.LIST, fitting: ARRAYS, annotation: { name: "LIST" } },
  map: { code: Code.MAP, fitting: OBJECTS, annotation: { name: "MAP" } },
  struct: { code: Code.STRUCT, fitting: OBJECTS, annotation: null },
};

export function describeType(type: ScalarType): ScalarDescription;
export function describeType(type: DataType): Description;
export function describeType(type: DataType): Description {
  // The compiler can't tell that a kind's function gets only types of that kind.
  const entry = TYPES[type.kind] as Description | ((type: DataType) => Description);
  return typeof entry === "function" ? entry(type) : entry;
}
