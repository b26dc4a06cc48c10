import { UNTYPED } from "../../codes";

/**
 * One node of the Parquet schema. A shape without children owns a column, even while it has no type or is a struct
 * with no fields: its levels are needed if a field turns up later.
 */
@unmanaged
export class Shape {
  type: i32 = UNTYPED;
  /** The bytes of one value, or zero where that varies. */
  width: usize = 0;
  /** Parquet's definition level for a value that is present, and its repetition level for a later one in its list. */
  definition: u32 = 0;
  repetition: u32 = 0;
  column: i32 = 0;
  routing: i32 = 0;
  parent: Shape | null = null;
  firstChild: Shape | null = null;
  lastChild: Shape | null = null;
  next: Shape | null = null;
  /** Numbers the objects that are read into this struct. */
  object: u64 = 0;
  /** The last of its parent's objects that had this field. */
  seenIn: u64 = 0;
  /** For a column of the config, where its value is on the tape. */
  entry: usize = 0;
  /** Its values are read, but no row group gets them. */
  isSkipped: bool = false;
  /** Every row has a value, which is the same for all rows of a source. */
  isPerSource: bool = false;
}
