// A large file is scanned by all threads, in pieces. In a text file, that rests on a guess at the number of each piece's
// first record. The scan of the piece before it checks the guess.

/** A place between two records of a file's content, and how many lines and records come before it. */
export interface Place {
  offset: number;
  lines: number;
  records: number;
}

/** A CSV file's `head` is what its dialect is told from. */
export type PieceFormat = { name: "json" } | { name: "csv"; head: Uint8Array } | { name: "parquet" };

export interface Piece {
  format: PieceFormat;
  from: Place;
  end: number;
  /** Where the next piece starts, unless this is the last. */
  next?: Place;
}

/** Finds the pieces of one file, as its content goes by. */
export interface Cutter {
  /** The pieces that have ended with this chunk, which starts at `offset`. */
  cut(chunk: Buffer, offset: number): Piece[];
  /** The piece that ends with the file. */
  last(bytes: number): Piece;
}

/** The bytes that the piece which starts at an offset should have. */
export type PieceSize = (offset: number) => number;
