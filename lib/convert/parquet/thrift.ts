// Thrift as Parquet uses it, and page headers. Here and in the files that write or read a footer, the numbers of fields
// and enums are those of parquet.thrift.
import { deserializeTCompactProtocol } from "hyparquet/src/thrift.js";
import { ByteWriter } from "hyparquet-writer/src/bytewriter.js";
import { serializeTCompactProtocol, ThriftStruct } from "hyparquet-writer/src/thrift.js";

/** A number in it is written in 32 bits, and a `bigint` in 64. */
export type Struct = Record<`field_${number}`, unknown>;
export type TypedField = [id: number, wire: number, value: unknown];

export const MAGIC = Buffer.from("PAR1");
export const ENCODINGS = { plain: 0, rle: 3, dictionary: 8 };
export const PAGES = { data: 0, dictionary: 2 };
/** The types of the compact protocol. */
export const WIRE = { true: 1, false: 2, byte: 3, i32: 5, i64: 6, binary: 8, list: 9, struct: 12 };

const writer = new ByteWriter();

/** A struct whose types are given. It is written several times faster, and can't be read. Undefined values stay out. */
export function typedStruct(fields: TypedField[]): Struct {
  return new ThriftStruct(fields as ThriftStruct["fields"]) as object as Struct;
}

export function encode(struct: Struct): Buffer {
  writer.index = 0;
  serializeTCompactProtocol(writer, struct);
  return Buffer.from(writer.getBytes());
}

/** Its binary values are views of `bytes`. */
export function decode(bytes: Buffer): Struct {
  return deserializeTCompactProtocol({ view: new DataView(bytes.buffer, bytes.byteOffset, bytes.length), offset: 0 });
}

export function pageHeader(encoding: number | "dictionary", entries: number, rawBytes: number, bytes: number): Buffer {
  if (encoding === "dictionary") {
    const details = { field_1: entries, field_2: ENCODINGS.plain };
    return encode({ field_1: PAGES.dictionary, field_2: rawBytes, field_3: bytes, field_7: details });
  }
  const details = { field_1: entries, field_2: encoding, field_3: ENCODINGS.rle, field_4: ENCODINGS.rle };
  return encode({ field_1: PAGES.data, field_2: rawBytes, field_3: bytes, field_5: details });
}

/** A footer, followed by its length and the magic bytes. */
export function fileEnding(footer: Struct): Buffer {
  const metadata = encode(footer);
  const length = Buffer.alloc(4);
  length.writeUInt32LE(metadata.length);
  return Buffer.concat([metadata, length, MAGIC]);
}
