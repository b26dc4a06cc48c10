// Schemas and partition specs as Iceberg spells them.
import { childrenOf, Inside, type Step } from "../../convert/parquet/leaves";
import type { Column, Layout } from "../../ledger/iceberg-state";
import type { FieldIds } from "../../ledger/iceberg-tables";
import { describeType } from "../../schema/type-table";
import { type DataType, type Field, isScalar, type ScalarType } from "../../schema/types";

const FIRST_PARTITION_FIELD = 1000;

export interface PartitionField {
  name: string;
  type: ScalarType;
  sourceId: number;
  fieldId: number;
}

/** The ledger's keys for field ids hold these names, so none may change. */
function typeName(type: DataType): string {
  return isScalar(type) ? describeType(type).names.iceberg : type.kind;
}

/** What a field's id belongs to. A change of type thus makes a new field, and tags go on reading the old one. */
export function fieldKey(path: Step[], type: DataType): string {
  return JSON.stringify(path) + typeName(type);
}

/** Of every field at every depth, the top level first. */
export function fieldKeys(fields: Field[]): string[] {
  const below = (path: Step[], type: DataType): string[] => {
    const children = childrenOf(type).map(([step, child]) => [[...path, step], child] as [Step[], DataType]);
    return [...children.map((child) => fieldKey(...child)), ...children.flatMap((child) => below(...child))];
  };
  return below([], { kind: "struct", fields });
}

function icebergType(path: Step[], type: DataType, ids: FieldIds): unknown {
  if (isScalar(type)) return typeName(type);
  const child = (step: Step, of: DataType): [number, unknown] => [
    ids[fieldKey([...path, step], of)]!,
    icebergType([...path, step], of, ids),
  ];
  if (type.kind === "array") {
    const [id, element] = child(Inside.Element, type.element);
    return { type: "list", "element-id": id, element, "element-required": false };
  }
  if (type.kind === "map") {
    const [[keyId, key], [valueId, value]] = [child(Inside.Key, { kind: "string" }), child(Inside.Value, type.value)];
    return { type: "map", "key-id": keyId, key, "value-id": valueId, value, "value-required": false };
  }
  const fields = type.fields.map((field: Column) => {
    const [id, fieldType] = child(field.name, field.type);
    return { id, name: field.name, required: false, type: fieldType, doc: field.comment };
  });
  return { type: "struct", fields };
}

export function icebergSchema({ schemaId, columns }: Layout, ids: FieldIds): object {
  return { ...(icebergType([], { kind: "struct", fields: columns }, ids) as object), "schema-id": schemaId };
}

/** A partition field's id follows from its column's, so every spec gives one column the same. */
export function partitionFieldsOf(
  { columns, partitionBy }: Pick<Layout, "columns" | "partitionBy">,
  ids: FieldIds,
): PartitionField[] {
  return partitionBy.map((name) => {
    const type = columns.find((column) => column.name === name)!.type as ScalarType;
    const sourceId = ids[fieldKey([name], type)]!;
    return { name, type, sourceId, fieldId: FIRST_PARTITION_FIELD + sourceId - 1 };
  });
}

export function specFields(layout: Layout, ids: FieldIds): object[] {
  return partitionFieldsOf(layout, ids).map(({ name, sourceId, fieldId }) => ({
    name,
    transform: "identity",
    "source-id": sourceId,
    "field-id": fieldId,
  }));
}

/**
 * A partition column of the layout that these columns lack, or have in another type. Java binds every spec of a table
 * to its present schema, so the two can't be in one table.
 */
export function lostPartitionColumn({ columns, partitionBy }: Layout, next: Field[]): string | undefined {
  const typeIn = (fields: Field[], name: string): string | undefined =>
    fields.filter((field) => field.name === name).map(({ type }) => typeName(type))[0];
  return partitionBy.find((name) => typeIn(columns, name) !== typeIn(next, name));
}
