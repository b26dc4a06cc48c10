// Values are counted as they are read. Each count is noted, so that it can be taken back if its record gives no row.
import { Bytes, clearBytes } from "../memory/bytes";
import { Reader } from "./reader";

const NOTED = memory.data(offsetof<Bytes>());
const noted = changetype<Bytes>(NOTED);
clearBytes(noted);

export function countValues(reader: Reader, kind: i32, count: u32): void {
  if (reader.counts == 0) return;
  const counter = reader.counts + <usize>kind * 8;
  store<i64>(counter, load<i64>(counter) + count);
  store<u64>(changetype<Bytes>(NOTED).extend(8), (<u64>counter) | ((<u64>count) << 32));
}

export function countValue(reader: Reader, kind: i32): void {
  inline.always(countValues(reader, kind, 1));
}

export function keepCounts(): void {
  noted.size = 0;
}

export function takeCountsBack(): void {
  for (let at = noted.start, end = noted.end; at < end; at += 8) {
    store<i64>(load<usize>(at), load<i64>(load<usize>(at)) - load<u32>(at, 4));
  }
  noted.size = 0;
}
