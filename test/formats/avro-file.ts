import { crc32, deflateRawSync } from "node:zlib";
import { Type } from "avsc";
import { compress } from "snappyjs";

const SYNC = Buffer.from("0123456789abcdef");
const long = (value: number) => Type.forSchema("long").toBuffer(value);

const CODECS = {
  deflate: deflateRawSync,
  snappy(bytes: Buffer) {
    const checksum = Buffer.alloc(4);
    checksum.writeUInt32BE(crc32(bytes));
    return Buffer.concat([compress(bytes), checksum]);
  },
  // One frame with one block that is stored as it is.
  zstandard(bytes: Buffer) {
    const head = Buffer.from("28b52ffd0038000000", "hex");
    head.writeUIntLE(bytes.length * 8 + 1, 6, 3);
    return Buffer.concat([head, bytes]);
  },
};

export function recordOf(fields: Record<string, unknown>, name = "Row") {
  return { type: "record", name, fields: Object.entries(fields).map(([name, type]) => ({ name, type })) };
}

/** A container. avsc encodes each record, unless it is a buffer already. */
export function avroFile(schema, records: unknown[], codec = "null", blockRecords = 2) {
  const type = Type.forSchema(schema);
  const meta = { "avro.schema": JSON.stringify(schema), "avro.codec": codec };
  const parts = [Buffer.from("Obj\x01"), Type.forSchema({ type: "map", values: "string" }).toBuffer(meta), SYNC];
  for (let at = 0; at < records.length; at += blockRecords) {
    const block = records.slice(at, at + blockRecords).map((one) => (Buffer.isBuffer(one) ? one : type.toBuffer(one)));
    const data = (CODECS[codec] ?? ((bytes) => bytes))(Buffer.concat(block));
    parts.push(long(block.length), long(data.length), data, SYNC);
  }
  return Buffer.concat(parts);
}
