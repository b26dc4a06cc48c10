// Avro files that are the same bytes whoever writes them, so that two workers may write one manifest at once.
import { hash } from "node:crypto";
import { type Schema, Type, types } from "avsc";

// avsc's own long loses integers past 2^52, and its file streams can't be given another.
const LONG = types.LongType.__with({
  fromBuffer: (bytes: Buffer) => bytes.readBigInt64LE(),
  toBuffer(value: bigint | number) {
    const bytes = Buffer.alloc(8);
    bytes.writeBigInt64LE(BigInt(value));
    return bytes;
  },
  fromJSON: BigInt,
  toJSON: Number,
  isValid: (value: unknown) => typeof value === "bigint" || Number.isSafeInteger(value),
  compare: (one: bigint, other: bigint) => Math.sign(Number(one - other)),
});
const MAGIC = Buffer.from("Obj\x01");
const HEADER = Type.forSchema({ type: "map", values: "string" });

const compiled = new Map<string, Type>();

/** A record's field. Readers go by its id. */
export function field(id: number, name: string, type: unknown): object {
  return { name, type, "field-id": id };
}

export function optional(id: number, name: string, type: unknown): object {
  return { ...field(id, name, ["null", type]), default: null };
}

export function record(name: string, fields: object[]): object {
  return { type: "record", name, fields };
}

/** Avro's names take only ASCII letters, digits and underscores. This is how Java spells the rest. */
export function avroName(name: string): string {
  const spelt = name.replace(/[^A-Za-z0-9_]/g, (unit) => `_x${unit.charCodeAt(0).toString(16).toUpperCase()}`);
  return spelt.replace(/^\d/, "_$&");
}

export function avroFile(schema: object, header: Record<string, string | number>, records: object[]): Buffer {
  const text = JSON.stringify(schema);
  if (!compiled.has(text)) {
    // Only a bare "long" is looked up in the registry.
    const bare = JSON.parse(text, (_, part: { logicalType?: string } | null) =>
      part?.logicalType === "timestamp-micros" ? "long" : part,
    ) as Schema;
    compiled.set(text, Type.forSchema(bare, { registry: { long: LONG }, wrapUnions: "never" }));
  }
  const entries = Object.entries({ ...header, "avro.schema": text, "avro.codec": "null" });
  const head = HEADER.toBuffer(Object.fromEntries(entries.map(([key, value]) => [key, String(value)])));
  const body = Buffer.concat(records.map((one) => compiled.get(text)!.toBuffer(one)));
  const sync = hash("sha256", body, "buffer").subarray(0, 16);
  const block = records.length === 0 ? [] : [LONG.toBuffer(records.length), LONG.toBuffer(body.length), body, sync];
  return Buffer.concat([MAGIC, head, sync, ...block]);
}
