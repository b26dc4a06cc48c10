// Numbers that the kernel and its host agree on. Both import this file, so it may hold nothing else.

export * from "../../schema/type-codes";

// What a column's value says about its record's partition.
export const ROUTES_BY_VALUE = 1;
export const ROUTES_BY_DAY = 2;

// A reader's flags.
/** A value that it doesn't enter is checked for grammar, and left out. */
export const PASSES_OVER = 1;
/** A record without this value needs the walker. */
export const IS_NEEDED = 2;
export const READS_CELLS = 4;
/** A timestamp without a zone is in UTC. */
export const ASSUMES_UTC = 8;
/** It fills a column of the config, for which null is no value to count. */
export const FILLS_COLUMN = 16;
/** Its column's rules pass every number between two that they pass. */
export const HAS_ONLY_BOUNDS = 32;

export const DICTIONARY_PAGE = 0;
export const INDEX_PAGE = 1;
export const PLAIN_PAGE = 2;

/** The host's table of powers of ten runs from the negative of this to this. */
export const LARGEST_POWER = 80;
export const NO_LINE = -1;
