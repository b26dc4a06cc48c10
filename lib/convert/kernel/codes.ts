// Numbers that the kernel and its host agree on. Both import this file, so it may hold nothing else.

export * from "../../schema/type-codes";

// What a column's value says about its record's partition.
export const ROUTES_BY_VALUE = 1;
export const ROUTES_BY_DAY = 2;

// A reader's flags.
/** A value that it doesn't enter is checked for grammar, and left out. */
export const PASSES_OVER = 1;
/** It fills a column of the config, for which null is the same as no value. */
export const FILLS_COLUMN = 2;
export const HAS_RULES = 4;
/** A blank text breaks its rules. */
export const IS_REQUIRED = 8;
/** It stores any value as JSON text, strings too. */
export const KEEPS_JSON = 16;
/** Its strings are cells, whose kind depends on what they spell. */
export const READS_CELLS = 32;
/** Its cells hold JSON. */
export const PARSES_CELLS = 64;
export const HAS_DECIMAL_COMMA = 128;
/** It has no pattern, so it reads ISO 8601. */
export const READS_ISO = 256;
/** A time without an offset is in a zone other than UTC. */
export const HAS_ZONE = 512;
/** Its type is still open. Once the scan's rows are void, its values need only be counted. */
export const IS_OPEN = 1024;
/** Its values don't matter in a record that is filtered. */
export const IS_INCIDENTAL = 2048;

// What becomes of a record that has no value for a column.
export const ABSENCE_REFUSES = 0;
export const ABSENCE_FILTERS = 1;
/** The default is as the walker writes values. */
export const DEFAULT_IS_MENDED = 2;
/** The default is read as if the record had it. */
export const DEFAULT_IS_RAW = 3;

// The host's answers about a value.
export const NOT_ANSWERED = 0;
export const ANSWERED = 1;
export const RESCUED = 2;
/** In place of a key's id, for a value that no key of the record brought. */
export const NO_ORIGIN = -1;

// Why the kernel left a record.
export const LEFT_UNUSUAL = 0;
export const LEFT_NEW_FIELD = 1;
export const LEFT_REPEATED_FIELD = 2;
export const LEFT_REFUSED = 3;
export const LEFT_NEW_PARTITION = 4;
/** The text ends before the record is known to. */
export const LEFT_CUT = 5;

// How JSON records follow one another.
/** Each has a line of its own. */
export const IN_LINES = 0;
export const IN_SEQUENCE = 1;
/** The same, and the first is on a line that is known to hold several. */
export const IN_SPLIT_LINE = 2;
export const IN_ARRAY = 3;

// How records are rewritten before they are read.
export const UNTAGS_DYNAMODB = 1;
export const UNWRAPS_MONGODB = 2;
export const PARSES_STRINGS = 4;

// A CSV dialect's flags.
export const HAS_BACKSLASHES = 1;
export const IS_PADDED = 2;
export const TAKES_SHORT_ROWS = 4;

// The mistakes in setting the kernel up that would make it write outside its buffers.
export const ZERO_DELIMITER = 0;
export const LEVELS_TOO_DEEP = 1;
export const KIND_IN_WRONG_COLUMN = 2;
export const NO_ROOM_FOR_CELLS = 3;

// The steps of a time pattern, each followed by its arguments.
/** Tries the steps that follow, and then those at an offset. */
export const STEP_EITHER = 0;
export const STEP_JUMP = 1;
/** Takes as many bytes as it can: the offset of a table of those allowed, the fewest, and the most. */
export const STEP_BYTES = 2;
/** These mark where a part starts and ends. */
export const STEP_OPEN = 3;
export const STEP_CLOSE = 4;
/** The same for a part that is only digits: the part, the fewest, and the most. */
export const STEP_DIGITS = 5;
/** Takes a number. Its argument has a bit for each unit, from seconds to nanoseconds. */
export const STEP_EPOCH = 6;
export const STEP_END = 7;

// The parts of a time.
export const YEAR = 0;
export const SHORT_YEAR = 1;
export const MONTH = 2;
export const MONTH_NAME = 3;
export const DAY = 4;
export const DAY_OF_YEAR = 5;
export const HOUR = 6;
export const CLOCK_HOUR = 7;
export const HALF_OF_DAY = 8;
export const MINUTE = 9;
export const SECOND = 10;
export const SUBSECOND = 11;
export const ZONE = 12;
export const PART_COUNT = 13;

export const DICTIONARY_PAGE = 0;
export const INDEX_PAGE = 1;
export const PLAIN_PAGE = 2;

/** The host's table of powers of ten runs from the negative of this to this. */
export const LARGEST_POWER = 280;
export const NO_LINE = -1;
/** Addresses past this many pages of 64 KiB would reach JavaScript as negative numbers. */
export const MOST_PAGES = 32768;
