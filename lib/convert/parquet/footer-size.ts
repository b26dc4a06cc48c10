// How large a footer can get. It grows with row groups times leaves, so that of wide rows can outgrow their data.
import { sumOf } from "../../lists";
import type { PartitionValues } from "../../schema/partitions";
import { LONGEST_BOUND } from "./bounds";
import type { Chunk } from "./chunk";
import { type Leaf, namesOf } from "./leaves";

/** Trino refuses a footer of over 15 MiB. The difference leaves room for the ids that Iceberg adds to the schema. */
export const MOST_FOOTER_BYTES = 12 * 2 ** 20;

// The most that each part takes, besides its names and bounds.
const GROUP_BYTES = 40;
const CHUNK_BYTES = 100;
const ELEMENT_BYTES = 30;
/** A name with its length. That of a partition column has to fit into a folder's name. */
const PARTITION_NAME_BYTES = 257;

interface LeafSizes {
  schema: number;
  /** Of one row group's chunks, without their bounds. */
  chunks: number;
}

// The row groups of a scan mostly share one list of leaves.
const knownSizes = new WeakMap<Leaf[], LeafSizes>();

function sizesOf(leaves: Leaf[]): LeafSizes {
  if (!knownSizes.has(leaves)) {
    const names = leaves.flatMap(({ path }) => namesOf(path));
    const nameBytes = sumOf(names, (name) => Buffer.byteLength(name) + 2);
    // A struct is counted once for each leaf below it, which errs on the safe side.
    const schema = nameBytes + names.length * ELEMENT_BYTES;
    knownSizes.set(leaves, { schema, chunks: nameBytes + leaves.length * CHUNK_BYTES });
  }
  return knownSizes.get(leaves)!;
}

/** The most that a footer takes without its row groups. */
export function schemaFooterBytes(leaves: Leaf[]): number {
  return sizesOf(leaves).schema;
}

/** The most that a row group's part of the footer grows when an Iceberg table adds its partition columns. */
export function partitionFooterBytes(partition: PartitionValues = []): number {
  return partition.length * (CHUNK_BYTES + PARTITION_NAME_BYTES + 2 * LONGEST_BOUND);
}

/** The most that a row group adds to a footer. */
export function groupFooterBytes(leaves: Leaf[], chunks: Chunk[], partition: PartitionValues | undefined): number {
  const boundBytes = sumOf(chunks, ({ bounds }) => (bounds ? bounds.least.length + bounds.greatest.length : 0));
  return GROUP_BYTES + sizesOf(leaves).chunks + boundBytes + partitionFooterBytes(partition);
}
