// Sets of the kinds in kind-numbers.ts, with a bit for each.
import {
  ARRAY,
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
  OBJECT,
  STRING,
  UNFIT_FRACTION,
  WIDE_INTEGER,
} from "./kind-numbers";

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
