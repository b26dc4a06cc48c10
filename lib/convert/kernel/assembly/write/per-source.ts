// A column whose value changes only with the source, such as the file's name, holds that value once for each run of
// rows. `starts` has the first row of each run.
import { Bytes } from "../memory/bytes";
import { fillDictionary, indexes, plainSize } from "./dictionary";

const spread = new Bytes();

function runEnd(starts: Bytes, run: u32, rows: u32): u32 {
  return <usize>(run + 1) * 4 < starts.size ? load<u32>(starts.start + <usize>run * 4, 4) : rows;
}

/** Makes a dictionary with an index for each row. Returns false if the values don't fit one. */
export function indexRuns(values: Bytes, width: usize, starts: Bytes, rows: u32): bool {
  const runs = <u32>starts.size / 4;
  if (!fillDictionary(values, runs, width)) return false;
  indexes.extend((rows - runs) * 2);
  // From the end, since no run starts before its own number.
  for (let run = runs; run-- > 0;) {
    const index = load<u16>(indexes.start + run * 2);
    const first = indexes.start + load<u32>(starts.start + run * 4) * 2;
    for (let at = indexes.start + runEnd(starts, run, rows) * 2; at > first;) store<u16>((at -= 2), index);
  }
  return true;
}

/** The values with one for each row. */
export function spreadRuns(values: Bytes, width: usize, starts: Bytes, rows: u32): Bytes {
  spread.size = 0;
  let at = values.start;
  for (let run: u32 = 0, row: u32 = 0; row < rows; run++) {
    const size = plainSize(at, width);
    for (const end = runEnd(starts, run, rows); row < end; row++) spread.append(at, size);
    at += size;
  }
  assert(at == values.end, "a column has other values than its sources");
  return spread;
}
