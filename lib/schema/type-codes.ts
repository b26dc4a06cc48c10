// The types of the kernel's columns. Those from TEXT on have values.
// The kernel imports this file too, so it may hold nothing but numbers.
export const UNTYPED = 0;
export const STRUCT = 1;
export const LIST = 2;
export const MAP = 3;
export const TEXT = 4;
export const BYTES = 5;
export const FLAG = 6;
export const WHOLE = 7;
export const DOUBLE = 8;
export const DATE = 9;
export const TIMESTAMP = 10;
export const DECIMAL = 11;
