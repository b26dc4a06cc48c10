// What the scanner tells apart in a value. Small integers, because they index tallies and bit masks.
// The kernel imports this file too, so it may hold nothing but numbers.
export const NULL = 0;
export const BOOLEAN = 1;
/** An integer that both a bigint and a double hold. */
export const INTEGER = 2;
/** An integer of at most 64 bits that a double may round. */
export const WIDE_INTEGER = 3;
export const HUGE_INTEGER = 4;
/** A number with a point or an exponent that a double holds; also NaN and Infinity. */
export const FRACTION = 5;
export const UNFIT_FRACTION = 6;
export const STRING = 7;
export const OBJECT = 8;
export const ARRAY = 9;
export const EMPTY_OBJECT = 10;
export const EMPTY_ARRAY = 11;
/** Base64 that a binary format wrote as `b"..."`. */
export const BINARY = 12;
// CSV cells reach the scanner as strings, and these say what else they could be without loss.
export const CELL_TEXT = 13;
export const CELL_BOOLEAN = 14;
export const CELL_INTEGER = 15;
export const CELL_WIDE_INTEGER = 16;
export const CELL_FRACTION = 17;
export const CELL_COMMA_FRACTION = 18;
/** A timestamp in a format that has no schema, which its reader wrote as `d"..."`. */
export const TIME = 19;
export const KIND_COUNT = 20;
