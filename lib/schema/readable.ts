// Structs whose fields have names that Athena can't read. SQL makes such names, and older versions stored them.
import { isReadableInside, Siblings } from "./names";
import type { DataType, Field } from "./types";

/** The type with such fields renamed. Each has its former name as its key, unless it had a key. */
export function readableType(type: DataType): DataType {
  if (type.kind === "array") return { ...type, element: readableType(type.element) };
  if (type.kind === "map") return { ...type, value: readableType(type.value) };
  if (type.kind !== "struct") return type;
  const names = new Siblings<Field>(type.fields.filter(({ name }) => isReadableInside(name)));
  const fields = type.fields.map((field, index): Field => {
    const { name, key = name } = field;
    const inner = readableType(field.type);
    if (isReadableInside(name)) return { ...field, type: inner };
    return names.add({ name: names.freeName(name || `_${index + 1}`, true), key, type: inner });
  });
  return { ...type, fields };
}

/** The type without such fields. Undefined if nothing is left. */
export function readablePart(type: DataType): DataType | undefined {
  if (type.kind === "array") {
    const element = readablePart(type.element);
    return element && { ...type, element };
  }
  if (type.kind === "map") {
    const value = readablePart(type.value);
    return value && { ...type, value };
  }
  if (type.kind !== "struct") return type;
  const fields = type.fields.flatMap((field) => {
    const part = isReadableInside(field.name) ? readablePart(field.type) : undefined;
    return part ? [{ ...field, type: part }] : [];
  });
  return fields.length > 0 ? { ...type, fields } : undefined;
}

/** The paths of such fields in some columns, as in `room.m²`. */
export function unreadablePaths(columns: Field[]): string[] {
  const below = (path: string, type: DataType): string[] => {
    if (type.kind === "array") return below(path, type.element);
    if (type.kind === "map") return below(path, type.value);
    if (type.kind !== "struct") return [];
    return type.fields.flatMap(({ name, type }) =>
      isReadableInside(name) ? below(`${path}.${name}`, type) : `${path}.${name}`,
    );
  };
  return columns.flatMap(({ name, type }) => below(name, type));
}
