// A part is what one thread scans at a time, and what is scanned again when its first scan can't stand.
import { sumOf } from "../lists";
import type { BatchFile, InputFile } from "./scan/protocol";

export const MAX_PART_BYTES = 128 * 2 ** 20;
/** Past this, the row groups of a part are small. */
export const MANY_PARTITIONS = 100;
const MIN_PART_BYTES = 2 ** 20;
const SMALLEST_PARTS_OF_A_THREAD = 24;
const MAX_PART_FILES = 1000;

export type Unfetched = Omit<BatchFile, "path">;

/**
 * Parts get smaller toward the end: large ones make large row groups, and small ones let the threads end together. With
 * `startsSmall`, so is each thread's first, from which the others get their guesses.
 */
export function splitIntoParts(files: InputFile[], threads: number, startsSmall: boolean): Unfetched[][] {
  let left = sumOf(files, (file) => file.size);
  const least = Math.max(MIN_PART_BYTES, left / (threads * SMALLEST_PARTS_OF_A_THREAD));
  const parts: Unfetched[][] = [];
  let room = 0;
  for (const [position, file] of files.toSorted((a, b) => a.id - b.id).entries()) {
    if (file.size > room || (parts.at(-1)?.length ?? Infinity) >= MAX_PART_FILES) {
      parts.push([]);
      room = Math.min(
        MAX_PART_BYTES,
        Math.max(least, startsSmall && parts.length <= threads ? 0 : left / (threads + 1)),
      );
    }
    parts.at(-1)!.push({ ...file, position });
    room -= file.size;
    left -= file.size;
  }
  return parts;
}
