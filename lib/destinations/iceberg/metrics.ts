// What a manifest says of a file's columns, by which readers skip it. A wrong bound would hide rows, so any doubt
// leaves the bound out.
import { isUtf8 } from "node:buffer";
import type { LeafStatistics } from "../../convert/parquet/amend";
import type { FieldIds } from "../../ledger/iceberg-tables";
import { sumOf } from "../../lists";
import { fieldKey } from "./schema";
import { boundBytes, extremes, fromParquetBytes } from "./values";

/** The bounds are in base64. */
export type ColumnMetrics = [
  id: number,
  values: number,
  nulls: number | null,
  lower: Bound,
  upper: Bound,
  bytes: number,
];
type Bound = string | null;

// Java's defaults, which keep manifests small.
const MAX_COLUMNS = 100;
const MAX_LENGTH = 16;

type Bounds = [lower?: Buffer, upper?: Buffer];

/** Cuts outwards. A value that starts like the upper bound sorts before it once its last character is raised. */
function textBounds(least: Buffer, greatest: Buffer): Bounds {
  if (!isUtf8(least) || !isUtf8(greatest)) return [];
  const lower = Buffer.from([...least.toString()].slice(0, MAX_LENGTH).join(""));
  const points = [...greatest.toString()].map((character) => character.codePointAt(0)!);
  if (points.length <= MAX_LENGTH) return [lower, greatest];
  const last = points.slice(0, MAX_LENGTH).findLastIndex((point) => point !== 0xd7ff && point !== 0x10ffff);
  return last < 0 ? [lower] : [lower, Buffer.from(String.fromCodePoint(...points.slice(0, last), points[last]! + 1))];
}

function binaryBounds(least: Buffer, greatest: Buffer): Bounds {
  const lower = least.subarray(0, MAX_LENGTH);
  if (greatest.length <= MAX_LENGTH) return [lower, greatest];
  const last = greatest.subarray(0, MAX_LENGTH).findLastIndex((byte) => byte !== 0xff);
  return last < 0 ? [lower] : [lower, Buffer.from([...greatest.subarray(0, last), greatest[last]! + 1])];
}

function boundsOf({ type, isFixed, chunks }: LeafStatistics): Bounds {
  const found = chunks.filter(({ values, nulls }) => nulls !== values).flatMap((one) => [one.least, one.greatest]);
  if (found.length === 0 || found.includes(undefined)) return [];
  const values = found.map((bytes) => fromParquetBytes(type, bytes!, isFixed));
  if (values.some(Number.isNaN)) return [];
  const [least, greatest] = extremes(values);
  if (Buffer.isBuffer(least)) return (type.kind === "binary" ? binaryBounds : textBounds)(least, greatest as Buffer);
  // A writer may have taken the two zeros of a double for one.
  return [boundBytes(type, least === 0 ? -0 : least), boundBytes(type, greatest === 0 ? 0 : greatest)];
}

/** Leaves inside a list or a map have none, since no reader filters on them. */
export function metricsOf(leaves: LeafStatistics[], ids: FieldIds): ColumnMetrics[] {
  const plain = leaves.filter(({ path }) => path.every((step) => typeof step === "string"));
  return plain.slice(0, MAX_COLUMNS).map((leaf) => {
    const { path, type, chunks } = leaf;
    const nulls = chunks.every((chunk) => chunk.nulls !== undefined) ? sumOf(chunks, (chunk) => chunk.nulls!) : null;
    const [lower, upper] = boundsOf(leaf).map((bound) => bound?.toString("base64"));
    const total = (key: "values" | "bytes"): number => sumOf(chunks, (chunk) => chunk[key]);
    return [ids[fieldKey(path, type)]!, total("values"), nulls, lower ?? null, upper ?? null, total("bytes")];
  });
}
