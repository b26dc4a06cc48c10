// Packed records are rows in Avro's binary encoding. Avro files hold them, and the reader of Parquet makes them.
import type { Output } from "../output";
import type { PackedInput } from "./input";

/** How the values of one type are encoded. The numbers are those of ./codes.ts. */
export interface Layout {
  encoding: number;
  meaning?: number;
  /** The digits after the point of a decimal, or of a time's second. */
  places?: number;
  /** The bytes of a fixed value. */
  size?: number;
  /** A record's fields, a union's branches, an enum's symbols, or what an array or a map holds. */
  members?: { name?: string; layout?: Layout }[];
  /** Reads one value, and appends it as JSON. */
  write(input: PackedInput, out: Output): void;
}
