import {
  ARRAY,
  BOOLEAN,
  CELL_BOOLEAN,
  CELL_COMMA_FRACTION,
  CELL_FRACTION,
  CELL_INTEGER,
  CELL_TEXT,
  CELL_WIDE_INTEGER,
  EMPTY_ARRAY,
  EMPTY_OBJECT,
  FRACTION,
  HUGE_INTEGER,
  INTEGER,
  NULL,
  OBJECT,
  STRING,
  UNFIT_FRACTION,
  WIDE_INTEGER,
} from "./kind-numbers";
import type { DataType } from "./types";

export * from "./kind-numbers";

export function maskOf(...kinds: number[]): number {
  return kinds.reduce((mask, kind) => mask | (1 << kind), 0);
}

export const NUMBERS = maskOf(INTEGER, WIDE_INTEGER, HUGE_INTEGER, FRACTION, UNFIT_FRACTION);
export const CELL_NUMBERS = maskOf(CELL_INTEGER, CELL_WIDE_INTEGER, CELL_FRACTION, CELL_COMMA_FRACTION);
export const CELLS = maskOf(CELL_TEXT, CELL_BOOLEAN) | CELL_NUMBERS;
export const TEXTS = maskOf(STRING) | CELLS;
export const OBJECTS = maskOf(OBJECT, EMPTY_OBJECT);
export const ARRAYS = maskOf(ARRAY, EMPTY_ARRAY);

export function isIn(mask: number, kind: number): boolean {
  return (mask & (1 << kind)) !== 0;
}

const FITTING: Partial<Record<DataType["kind"], number>> = {
  string: TEXTS,
  boolean: maskOf(BOOLEAN, CELL_BOOLEAN),
  bigint: maskOf(INTEGER, WIDE_INTEGER, CELL_INTEGER, CELL_WIDE_INTEGER),
  double: maskOf(INTEGER, FRACTION, CELL_INTEGER, CELL_FRACTION),
  struct: OBJECTS,
  map: OBJECTS,
  array: ARRAYS,
};

/** The kinds that the kernel takes into a type exactly, so that their bytes can pass untouched. */
export function fittingKinds(type: DataType): number {
  return maskOf(NULL) | (FITTING[type.kind] ?? 0);
}
