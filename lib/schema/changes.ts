import { type DataType, type Field, formatType, type Schema } from "./types";

function leafTypes(fields: Field[], prefix = ""): [string, string][] {
  const below = (path: string, type: DataType): [string, string][] => {
    if (type.kind === "struct") return leafTypes(type.fields, `${path}.`);
    const holdsStructs = type.kind === "array" && type.element.kind === "struct";
    return holdsStructs ? below(`${path}[]`, type.element) : [[path, formatType(type)]];
  };
  return fields.flatMap(({ name, type }) => below(prefix + name, type));
}

/** What differs between two schemas, in words, leaf by leaf. */
export function schemaChanges(before: Schema | undefined, after: Schema): string[] {
  const [old, now] = [new Map(leafTypes(before?.fields ?? [])), new Map(leafTypes(after.fields))];
  const [was, is] = [before?.partitionBy.join(", ") ?? "", after.partitionBy.join(", ")];
  return [
    ...(was === is ? [] : [`partitioned by ${is || "nothing"}${before ? ` instead of ${was || "nothing"}` : ""}`]),
    ...[...now].flatMap(([path, type]) => {
      if (!old.has(path)) return [`added ${path} (${type})`];
      return old.get(path) === type ? [] : [`changed ${path} from ${old.get(path)} to ${type}`];
    }),
    ...[...old.keys()].filter((path) => !now.has(path)).map((path) => `removed ${path}`),
  ];
}
