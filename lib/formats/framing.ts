// Where a file's records end, without regard to what they hold.
import type { Dataset } from "../config/dataset";
import { type FileToRead, RecordReader } from "./read";
import type { RecordSink } from "./sink";

/** The records that end within a file's first bytes. Two readings agree on them if these numbers do. */
export interface Framed {
  records: number;
  broken: number;
  /** The sum of the offsets where they end. */
  checksum: number;
}

/**
 * Cuts a file into records, and returns those within each of the offsets. The greatest must be the content's size.
 * Throws `FileError` for a damaged file.
 */
export async function frameUpTo(
  dataset: Dataset,
  file: Omit<FileToRead, "places">,
  offsets: number[],
  scratch: string,
): Promise<Map<number, Framed>> {
  const ends = [...new Set(offsets)].sort((a, b) => a - b);
  const places = [...ends];
  const framed = new Map<number, Framed>();
  const total = { records: 0, broken: 0, checksum: 0 };
  let [records, broken] = [0, 0];
  const ended = (offset: number): void => {
    while (framed.size < ends.length - 1 && offset > places[framed.size]!) framed.set(ends[framed.size]!, { ...total });
    if (records === 0) return;
    total.records += records;
    total.broken += broken;
    total.checksum = (total.checksum + offset) % 2 ** 48;
    records = broken = 0;
  };
  const sink: RecordSink = {
    describe() {},
    warn() {},
    scan: (text, start) => text.skip(start, 0),
    accept: () => void records++,
    reject() {
      records++;
      broken++;
    },
    ended,
  };
  const reader = new RecordReader(dataset, scratch);
  try {
    await reader.read({ ...file, places }, sink);
  } finally {
    reader.close();
  }
  ended(Number.MAX_SAFE_INTEGER);
  return framed.set(ends.at(-1)!, total);
}
