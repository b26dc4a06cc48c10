// How the types of a schema become Parquet's columns.
import { describeType } from "../../schema/type-table";
import { type DataType, type Field, formatType, isScalar, type ScalarType } from "../../schema/types";

/** The ways down from an array or a map. A struct's are the names of its fields. */
export enum Inside {
  Element,
  Key,
  Value,
}

export type Step = string | Inside;

export interface Leaf {
  path: Step[];
  /** None for a place that has had no value, where only the levels are kept. */
  type?: ScalarType;
}

export interface Levels {
  definition: number;
  repetition: number;
}

const GROUP_NAMES = {
  [Inside.Element]: ["list", "element"],
  [Inside.Key]: ["key_value", "key"],
  [Inside.Value]: ["key_value", "value"],
};

/** A path as the footer spells it. */
export function namesOf(path: Step[]): string[] {
  return path.flatMap((step) => (typeof step === "string" ? step : GROUP_NAMES[step]));
}

export function childrenOf(type: DataType): [Step, DataType][] {
  if (isScalar(type)) return [];
  switch (type.kind) {
    case "struct":
      return type.fields.map((field) => [field.name, field.type]);
    case "array":
      return [[Inside.Element, type.element]];
    case "map":
      return [
        [Inside.Key, { kind: "string" }],
        [Inside.Value, type.value],
      ];
  }
}

export function leavesOfFields(fields: Field[]): Required<Leaf>[] {
  const below = (path: Step[], type: DataType): Required<Leaf>[] =>
    isScalar(type) ? [{ path, type }] : childrenOf(type).flatMap(([step, child]) => below([...path, step], child));
  return below([], { kind: "struct", fields });
}

/** Equal for two leaves whose pages can stand for each other. */
export function leafId({ path, type }: Leaf): string {
  return JSON.stringify(path) + (type ? formatType(type) : "");
}

/** The highest levels at a path. All is optional but a map's key, and a list or a map adds a repeated group. */
export function levelsAt(path: Step[]): Levels {
  const levels = { definition: 0, repetition: 0 };
  for (const step of path) {
    levels.definition += step === Inside.Element || step === Inside.Value ? 2 : 1;
    if (typeof step !== "string") levels.repetition++;
  }
  return levels;
}

/** The bytes of a value as the kernel holds it, or zero where that varies. */
export function widthOf(type: ScalarType): number {
  return describeType(type).width;
}
