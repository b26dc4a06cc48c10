import { Siblings } from "../schema/names";
import type { DataType, Field } from "../schema/types";

const MAX_DECIMAL_DIGITS = 38;

/** The fields of a file's own struct. One without a type is left out, and so is inferred. */
export function ownFields(members: [key: string, type: DataType | undefined][]): Field[] {
  const names = new Siblings<Field>([]);
  return members.flatMap(([key, type]) => (type ? [names.add({ name: names.freeName(key, true), key, type })] : []));
}

export function fitsDecimal(precision: number): boolean {
  return precision <= MAX_DECIMAL_DIGITS;
}
