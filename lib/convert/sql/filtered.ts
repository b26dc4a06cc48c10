// A filter may leave out most of a file. So its verdicts reach the scanner as a bit for each record.
import type { Engine } from "../../duckdb/engine";
import { groupBy } from "../../lists";
import type { BatchFile, FilteredRecords } from "../scan/protocol";

/** `records` is a query that gives the `id` of each one's share, and its number as `record`. */
export async function filteredRecords(
  engine: Engine,
  records: string,
  files: BatchFile[],
  signal: AbortSignal,
): Promise<FilteredRecords> {
  const positions = new Map(files.flatMap((file) => (file.shares ?? [file]).map(({ id }) => [id, file.position])));
  const words = await engine.rows<Record<"id" | "word" | "bits", number>>(
    `SELECT CAST(id AS DOUBLE) AS id, CAST(record >> 5 AS DOUBLE) AS word, CAST(bit_or(CAST(1 AS BIGINT) << (record & 31)) AS DOUBLE) AS bits
     FROM (${records}) GROUP BY id, record >> 5 ORDER BY word`,
    signal,
  );
  const filtered: FilteredRecords = new Map();
  for (const [position, own] of groupBy(words, ({ id }) => positions.get(id)!)) {
    const bitmap = new Uint32Array(own.at(-1)!.word + 1);
    for (const { word, bits } of own) bitmap[word]! |= bits;
    filtered.set(position, new Uint8Array(bitmap.buffer));
  }
  return filtered;
}
