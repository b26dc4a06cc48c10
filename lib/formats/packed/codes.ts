// The encodings of a packed record's values: Avro's, and two of fixed width. The kernel imports this file too, so it may
// hold nothing but numbers.
export const PACKED_NULL = 0;
export const PACKED_BOOLEAN = 1;
/** A zigzag varint, as are all lengths, counts and indexes. */
export const PACKED_VARINT = 2;
export const PACKED_INT32 = 3;
export const PACKED_INT64 = 4;
export const PACKED_FLOAT = 5;
export const PACKED_DOUBLE = 6;
export const PACKED_STRING = 7;
export const PACKED_BYTES = 8;
export const PACKED_FIXED = 9;
export const PACKED_ENUM = 10;
export const PACKED_RECORD = 11;
export const PACKED_ARRAY = 12;
export const PACKED_MAP = 13;
export const PACKED_UNION = 14;

// What an integer or some bytes stand for.
export const MEANS_ITSELF = 0;
export const MEANS_DATE = 1;
export const MEANS_INSTANT = 2;
export const MEANS_LOCAL_TIME = 3;
export const MEANS_DECIMAL = 4;
/** Only its reader can spell it. */
export const MEANS_OTHER = 5;
