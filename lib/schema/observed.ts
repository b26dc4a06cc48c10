import * as Kind from "./kinds";
import type { DataType } from "./types";

/** What a scan saw under one exact spelling of one key. */
export interface Observed {
  key: string;
  /** The name that the scan wrote it under. */
  name: string;
  /** Values by kind, from records that load. Empty where the scan already knew the type. */
  counts: number[];
  /** The type that the scan gave it on the word of the file or the config, rather than of the ledger. */
  assumed?: DataType;
  /** The type that the scan was told to expect. What is inside its objects and arrays was then not observed. */
  guessed?: DataType;
  /** The file in which it first came. */
  fileId: number;
  children: Observed[];
  element?: Observed;
}

/** What one scan saw: the records' own fields, and the config's columns by name. */
export interface Observations {
  fields: Observed[];
  columns: Observed[];
  /** The columns whose `from` path some record had. */
  found: string[];
  /** Every field that was met, kept or not. */
  paths: string[][];
  /** The names in the headers of CSV files and dumps. */
  headers: string[];
}

export function countOf(observed: Observed[], mask: number): number {
  let total = 0;
  for (const { counts } of observed) counts.forEach((count, kind) => (total += Kind.isIn(mask, kind) ? count : 0));
  return total;
}

const SCALARS = ~(Kind.maskOf(Kind.NULL) | Kind.OBJECTS | Kind.ARRAYS);

/** Null, `{}` and `[]` are not values, at any depth. */
export function hasValues(observed: Observed): boolean {
  return (
    countOf([observed], SCALARS) > 0 ||
    (observed.assumed !== undefined && countOf([observed], ~0) > 0) ||
    observed.children.some(hasValues) ||
    (observed.element !== undefined && hasValues(observed.element))
  );
}

export function hasGuesses({ fields, columns }: Observations): boolean {
  const isGuessed = ({ guessed, children, element }: Observed): boolean =>
    guessed !== undefined || children.some(isGuessed) || (element !== undefined && isGuessed(element));
  return [...fields, ...columns].some(isGuessed);
}
