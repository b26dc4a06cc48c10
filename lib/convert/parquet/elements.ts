// A footer's schema: the tree of fields, as a list of elements in depth-first order.
import { type Annotation, describeType, type Physical } from "../../schema/type-table";
import { type DataType, isScalar } from "../../schema/types";
import { type Struct, typedStruct, WIRE } from "./thrift";

export const PHYSICAL: Record<Physical, number> = {
  BOOLEAN: 0,
  INT32: 1,
  INT64: 2,
  DOUBLE: 5,
  BYTE_ARRAY: 6,
  FIXED_LEN_BYTE_ARRAY: 7,
};
export const REPETITION = { required: 0, optional: 1, repeated: 2 };
const CONVERTED = { utf8: 0, map: 1, list: 3, decimal: 5, date: 6, timestampMicros: 10, int32: 17, int64: 18 };

/** The parts of an element that are read or changed. */
export type Element = Struct & {
  field_1?: number;
  field_4: Uint8Array | string;
  field_5?: number;
  field_6?: number;
  field_10?: Struct & { field_10?: { field_1: number; field_2: boolean } };
};

/** The width is the one field of a footer that takes a single byte, which a plain number can't express. */
function integerType(bits: number, isSigned: boolean): Struct {
  return {
    field_10: typedStruct([
      [1, WIRE.byte, bits],
      [2, isSigned ? WIRE.true : WIRE.false, isSigned],
    ]),
  };
}

/** The logical types that a converted type alone decides. */
const IMPLIED: Partial<Record<number, Struct>> = {
  [CONVERTED.utf8]: { field_1: {} },
  [CONVERTED.map]: { field_2: {} },
  [CONVERTED.list]: { field_3: {} },
  [CONVERTED.date]: { field_6: {} },
  [CONVERTED.int32]: integerType(32, true),
  [CONVERTED.int64]: integerType(64, true),
};

/** The logical type of an element that was read from a file, fit to be written. DuckDB leaves the implied ones out. */
export function logicalTypeOf(converted: number | undefined, logical: Element["field_10"]): Struct | undefined {
  if (logical?.field_10) return integerType(logical.field_10.field_1, logical.field_10.field_2);
  return logical ?? (converted === undefined ? undefined : IMPLIED[converted]);
}

/** The format asks for the logical type, and beside it the converted type, which older readers go by. */
function annotationFields(annotation: Annotation | null, hasZones: boolean): Struct {
  const withImplied = (converted: number): Struct => ({ field_6: converted, field_10: IMPLIED[converted] });
  switch (annotation?.name) {
    case undefined:
      return {};
    case "STRING":
      return withImplied(CONVERTED.utf8);
    case "MAP":
      return withImplied(CONVERTED.map);
    case "LIST":
      return withImplied(CONVERTED.list);
    case "DATE":
      return withImplied(CONVERTED.date);
    case "INT":
      return withImplied(CONVERTED[`int${annotation.bits}`]);
    case "DECIMAL": {
      const { scale, precision } = annotation;
      const logical = { field_5: { field_1: scale, field_2: precision } };
      return { field_6: CONVERTED.decimal, field_7: scale, field_8: precision, field_10: logical };
    }
    case "TIMESTAMP": {
      const logical = { field_8: { field_1: hasZones, field_2: { field_2: {} } } };
      return { field_6: CONVERTED.timestampMicros, field_10: logical };
    }
  }
}

function repeatedGroup(name: string, children: number): Struct {
  return { field_3: REPETITION.repeated, field_4: name, field_5: children };
}

export function elementsOf(
  name: string,
  type: DataType,
  hasZones: boolean,
  repetition = REPETITION.optional,
): Struct[] {
  const common = { field_3: repetition, field_4: name };
  const annotated = annotationFields(describeType(type).annotation, hasZones);
  if (isScalar(type)) {
    const { physical, width } = describeType(type);
    const length = physical === "FIXED_LEN_BYTE_ARRAY" ? width : undefined;
    return [{ field_1: PHYSICAL[physical], field_2: length, ...common, ...annotated }];
  }
  const group = (children: number): Struct => ({ ...common, field_5: children, ...annotated });
  switch (type.kind) {
    case "struct":
      return [group(type.fields.length), ...type.fields.flatMap((one) => elementsOf(one.name, one.type, hasZones))];
    case "array":
      return [group(1), repeatedGroup("list", 1), ...elementsOf("element", type.element, hasZones)];
    case "map": {
      const key = elementsOf("key", { kind: "string" }, hasZones, REPETITION.required);
      return [group(1), repeatedGroup("key_value", 2), ...key, ...elementsOf("value", type.value, hasZones)];
    }
  }
}
