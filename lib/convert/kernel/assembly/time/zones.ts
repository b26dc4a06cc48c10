// The offsets of a column's zone, which the host gives for one day at a time.
import { offsetOfDay } from "../host";
import { enter, lookUp } from "../memory/table";
import { OWNS_DAYS, Reader } from "../read/reader";
import { dayOf } from "./calendar";
import { NO_OFFSET } from "./iso";

/** The table holds no zeros, so each offset has this added. */
const BIAS = 1 << 20;
const CHANGES_THAT_DAY: usize = 1;
const key = memory.data(32);

/** The seconds east of UTC of a time on the zone's clocks. `NO_OFFSET` near a change of the clocks. */
export function offsetInZone(reader: Reader, wallMicros: i64): i32 {
  const day = <i32>dayOf(wallMicros);
  const owner = changetype<usize>(reader) + OWNS_DAYS;
  store<i32>(key, day);
  let entry = lookUp(owner, key, 4);
  if (entry == 0) {
    const seconds = offsetOfDay(reader.id, day);
    entry = isNaN(seconds) ? CHANGES_THAT_DAY : <usize>(<i32>seconds + BIAS);
    enter(owner, key, 4, entry);
  }
  return entry == CHANGES_THAT_DAY ? NO_OFFSET : <i32>entry - BIAS;
}
