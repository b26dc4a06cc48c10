/** Cuts a list into lists of at most `size`. */
export function chunks<T>(items: T[], size: number): T[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, n) => items.slice(n * size, (n + 1) * size));
}

/** `Map.groupBy`, which Node 20 lacks. */
export function groupBy<T, Key>(items: Iterable<T>, keyOf: (item: T) => Key): Map<Key, T[]> {
  const groups = new Map<Key, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

export function sumOf<T>(items: Iterable<T>, amountOf: (item: T) => number): number {
  let sum = 0;
  for (const item of items) sum += amountOf(item);
  return sum;
}

export interface Load {
  bytes: number;
  files: number;
}

/** Splits items, in order, into runs that stay within the limits. One that passes them by itself stands alone. */
export function packRuns<T>(items: T[], loadOf: (item: T) => Load, limits: Load): T[][] {
  const runs: T[][] = [];
  let [bytes, files] = [Infinity, 0];
  for (const item of items) {
    const load = loadOf(item);
    if (bytes + load.bytes > limits.bytes || files + load.files > limits.files) {
      runs.push([]);
      [bytes, files] = [0, 0];
    }
    runs.at(-1)!.push(item);
    bytes += load.bytes;
    files += load.files;
  }
  return runs;
}

export function oneFile({ size }: { size: number }): Load {
  return { bytes: size, files: 1 };
}
