// Parquet's delta encoding of integers. hyparquet's reader cuts a first value to 32 bits, which DuckDB writes in 33 for
// an unsigned column, and takes a BigInt for each value of 64.
import { readVarInt, readZigZagBigInt } from "hyparquet/src/thrift.js";
import { viewOf } from "../output";
import { expectThat } from "./unpackable";

/** So that the last value can be read a word at a time. */
const PADDING = Buffer.alloc(8);

function halvesOf(value: bigint): [low: number, high: number] {
  return [Number(BigInt.asUintN(32, value)), Number(BigInt.asUintN(32, value >> 32n))];
}

/** Up to 32 bits, from a bit's position after `start`. */
function bitsAt(view: DataView, start: number, position: number, count: number): number {
  const [at, shift] = [start + (position >>> 3), position & 7];
  const word = (view.getUint32(at, true) >>> shift) | ((view.getUint8(at + 4) << 1) << (31 - shift));
  return (count === 32 ? word : word & ((1 << count) - 1)) >>> 0;
}

/** The integers in plain encoding, `width` bytes each. Sums wrap around, as they did when they were written. */
export function deltaIntegers(bytes: Buffer, count: number, width: number): Buffer {
  const view = viewOf(Buffer.concat([bytes, PADDING]));
  const reader = { view, offset: 0 };
  const [blockValues, runs, total] = [readVarInt(reader), readVarInt(reader), readVarInt(reader)];
  const runValues = blockValues / runs;
  expectThat(total === count && runValues > 0 && runValues % 8 === 0 && runValues < 2 ** 24);
  const plain = new Uint32Array((count * width) / 4);
  const isLong = width === 8;
  let [low, high] = halvesOf(readZigZagBigInt(reader));
  plain.set(isLong ? [low, high] : [low]);
  for (let done = 1; done < count;) {
    const [leastLow, leastHigh] = halvesOf(readZigZagBigInt(reader));
    const widths = reader.offset;
    reader.offset += runs;
    for (let run = 0; run < runs && done < count; run++) {
      const [bits, start, end] = [view.getUint8(widths + run), reader.offset, Math.min(count, done + runValues)];
      expectThat(bits <= 64 && start + Math.ceil(((end - done) * bits) / 8) <= bytes.length);
      for (let position = 0; done < end; done++, position += bits) {
        const sum = low + leastLow + bitsAt(view, start, position, Math.min(bits, 32));
        low = sum >>> 0;
        plain[isLong ? done * 2 : done] = low;
        if (!isLong) continue;
        const upper = bits > 32 ? bitsAt(view, start, position + 32, bits - 32) : 0;
        plain[done * 2 + 1] = high = (high + leastHigh + upper + Math.floor(sum / 2 ** 32)) >>> 0;
      }
      reader.offset += (runValues * bits) / 8;
    }
  }
  return Buffer.from(plain.buffer);
}
