// The values of one page, in any of Parquet's encodings, as places in a buffer.
import type { SchemaElement } from "hyparquet";
import { deltaByteArray, deltaLengthByteArray } from "hyparquet/src/delta.js";
import { viewOf } from "../output";
import { deltaIntegers } from "./delta";
import { readHybrid } from "./hybrid";
import { expectThat } from "./unpackable";

export interface Values {
  view: DataView;
  bytes: Buffer;
  /** Where each starts. Text has its length in the four bytes before that. A boolean takes a byte. */
  starts: Int32Array;
}

// The numbers of parquet.thrift.
const [PLAIN, PLAIN_DICTIONARY, RLE, DELTA_PACKED, DELTA_LENGTHS, DELTA_BYTES, RLE_DICTIONARY, STREAM_SPLIT] = [
  0, 2, 3, 5, 6, 7, 8, 9,
];
const WIDTHS = { BOOLEAN: 1, INT32: 4, FLOAT: 4, INT64: 8, DOUBLE: 8, INT96: 12, BYTE_ARRAY: 0 };

/** Zero where it varies. */
export function widthOf({ type, type_length: size = 0 }: SchemaElement): number {
  expectThat(type && (type !== "FIXED_LEN_BYTE_ARRAY" || size > 0));
  return type === "FIXED_LEN_BYTE_ARRAY" ? size : WIDTHS[type];
}

function inRow(bytes: Buffer, count: number, width: number): Values {
  const [view, starts] = [viewOf(bytes), new Int32Array(count)];
  let at = 0;
  if (width > 0) for (let index = 0; index < count; index++, at += width) starts[index] = at;
  else {
    for (let index = 0; index < count; index++) {
      starts[index] = at + 4;
      at += 4 + view.getUint32(at, true);
    }
  }
  expectThat(at <= bytes.length);
  return { view, bytes, starts };
}

export function plainValues(bytes: Buffer, count: number, element: SchemaElement): Values {
  if (element.type !== "BOOLEAN") return inRow(bytes, count, widthOf(element));
  expectThat(count <= bytes.length * 8);
  return inRow(Buffer.alloc(count).map((_, index) => (bytes[index >> 3]! >> (index & 7)) & 1) as Buffer, count, 1);
}

function indexedValues(bytes: Buffer, count: number, dictionary: Values): Values {
  const starts = readHybrid(bytes.subarray(1), bytes.readUInt8(), count);
  const known = dictionary.starts;
  for (let index = 0; index < count; index++) {
    expectThat(starts[index]! < known.length);
    starts[index] = known[starts[index]!]!;
  }
  return { ...dictionary, starts };
}

function deltaTexts(bytes: Buffer, count: number, encoding: number): Values {
  const texts = new Array<Uint8Array>(count);
  // In a buffer of its own, so that a wrong length is noticed.
  const reader = { view: new DataView(new Uint8Array(bytes).buffer), offset: 0 };
  (encoding === DELTA_BYTES ? deltaByteArray : deltaLengthByteArray)(reader, count, texts);
  const plain = Buffer.allocUnsafe(texts.reduce((size, { length }) => size + 4 + length, 0));
  let at = 0;
  for (const text of texts) {
    plain.set(text, (at = plain.writeUInt32LE(text.length, at)));
    at += text.length;
  }
  return inRow(plain, count, 0);
}

function joinedStreams(bytes: Buffer, count: number, width: number): Values {
  expectThat(bytes.length === count * width);
  const plain = Buffer.allocUnsafe(bytes.length);
  for (let stream = 0, from = 0; stream < width; stream++) {
    for (let to = stream; to < plain.length; to += width) plain[to] = bytes[from++]!;
  }
  return inRow(plain, count, width);
}

/** Throws for an encoding that isn't known, or bytes that make no sense. */
export function pageValues(
  bytes: Buffer,
  count: number,
  encoding: number,
  element: SchemaElement,
  dictionary?: Values,
): Values {
  const { type } = element;
  if (count === 0 || encoding === PLAIN) return plainValues(bytes, count, element);
  if (dictionary && (encoding === PLAIN_DICTIONARY || encoding === RLE_DICTIONARY))
    return indexedValues(bytes, count, dictionary);
  if (encoding === RLE && type === "BOOLEAN")
    return inRow(Buffer.from(Uint8Array.from(readHybrid(bytes.subarray(4), 1, count))), count, 1);
  if (type === "BYTE_ARRAY" && (encoding === DELTA_LENGTHS || encoding === DELTA_BYTES))
    return deltaTexts(bytes, count, encoding);
  if (encoding === STREAM_SPLIT && (type === "FLOAT" || type === "DOUBLE"))
    return joinedStreams(bytes, count, widthOf(element));
  expectThat(encoding === DELTA_PACKED && (type === "INT32" || type === "INT64"));
  return inRow(deltaIntegers(bytes, count, widthOf(element)), count, widthOf(element));
}
