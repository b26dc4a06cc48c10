// Changes a finished Parquet file in place, whoever wrote it: ids for its fields, and columns that hold one value.
// No page is read or moved. New chunks go after the last row group, and a new footer after them.
import { type FileHandle, open } from "node:fs/promises";
import { deserializeTCompactProtocol } from "hyparquet/src/thrift.js";
import { type DataType, type Field, isScalar, type ScalarType } from "../../schema/types";
import { DICTIONARY_PAGE, INDEX_PAGE, PLAIN_PAGE } from "../kernel/codes";
import { boundsOf } from "./bounds";
import { ChunkWriter } from "./chunk";
import { type Codec, type Compression, loadCodec } from "./codecs";
import { childrenOf, type Step, widthOf } from "./leaves";
import { nullChunk } from "./null-chunk";
import { columnChunk, elementsOf, fileEnding, type Struct } from "./thrift";

export interface Constant {
  name: string;
  type: ScalarType;
  /** As the kernel would hold it. Absent for null. */
  value?: Buffer;
}

export interface Amendment {
  /** The columns that the file has. */
  fields: Field[];
  constants: Constant[];
  compression: Compression;
  idOf: (path: Step[], type: DataType) => number;
}

export interface ChunkStatistics {
  values: number;
  bytes: number;
  nulls?: number;
  least?: Buffer;
  greatest?: Buffer;
}

export interface LeafStatistics {
  path: Step[];
  type: ScalarType;
  /** Its values are bytes of a fixed number, as a decimal's can be. */
  isFixed: boolean;
  /** One for each row group. */
  chunks: ChunkStatistics[];
}

// The parts of parquet.thrift that are changed or read. The rest is written back as it came.
type Element = Struct & { field_1?: number; field_4: Uint8Array | string; field_5?: number; field_10?: Struct };
type Statistics = { field_3?: bigint; field_5?: Uint8Array; field_6?: Uint8Array };
type ColumnChunk = {
  field_3: { field_5: bigint; field_6: bigint; field_7: bigint; field_12?: Statistics; field_16?: unknown };
};
type RowGroup = { field_1: ColumnChunk[]; field_2: bigint; field_3: bigint; field_6?: bigint; field_7?: number };
type Footer = { field_2: Element[]; field_4: RowGroup[]; field_7?: Struct[] };

const FIXED_LENGTH = 7;

async function readFooter(file: FileHandle): Promise<{ footer: Footer; start: number }> {
  const read = async (start: number, size: number): Promise<Buffer> =>
    (await file.read(Buffer.alloc(size), 0, size, start)).buffer;
  const end = (await file.stat()).size - 8;
  const size = (await read(end, 4)).readUInt32LE();
  const bytes = await read(end - size, size);
  const view = new DataView(bytes.buffer, bytes.byteOffset, size);
  return { footer: deserializeTCompactProtocol({ view, offset: 0 }) as Footer, start: end - size };
}

/** So many times one value, in the hybrid encoding with a width of one bit. */
function run(count: number, value: 0 | 1): Buffer {
  const bytes: number[] = [];
  let header = count * 2;
  for (; header >= 0x80; header = Math.floor(header / 0x80)) bytes.push((header % 0x80) | 0x80);
  return Buffer.from([...bytes, header, value]);
}

function withLength(bytes: Buffer): Buffer {
  const length = Buffer.alloc(4);
  length.writeUInt32LE(bytes.length);
  return Buffer.concat([length, bytes]);
}

function constantChunk({ name, type, value }: Constant, rows: number, codec: Codec): ChunkWriter {
  if (!value) return nullChunk([name], rows, undefined, codec);
  const writer = new ChunkWriter(codec);
  const levels = withLength(run(rows, 1));
  if (type.kind === "boolean") {
    writer.addPage(PLAIN_PAGE, rows, Buffer.concat([levels, Buffer.alloc(Math.ceil(rows / 8), value[0] ? 0xff : 0)]));
  } else {
    writer.addPage(DICTIONARY_PAGE, 1, widthOf(type) === 0 ? withLength(value) : value);
    writer.addPage(INDEX_PAGE, rows, Buffer.concat([levels, Buffer.from([1]), run(rows, 0)]));
  }
  writer.chunk.nulls = 0;
  // Readers disagree on where NaN and the two zeros sort.
  const hasOrder = type.kind !== "double" || Boolean(value.readDoubleLE());
  if (hasOrder) writer.chunk.bounds = boundsOf(value, value, type.kind !== "binary");
  return writer;
}

/** Adds the columns to the footer, and returns their chunks, which belong at `start`. */
async function addConstants(footer: Footer, start: number, { constants, compression }: Amendment): Promise<Buffer> {
  if (constants.length === 0) return Buffer.alloc(0);
  const codec = await loadCodec(compression);
  const pieces: Uint8Array[] = [];
  for (const constant of constants) {
    const { name, type } = constant;
    footer.field_2[0]!.field_5!++;
    footer.field_2.push(...(elementsOf(name, type, true) as Element[]));
    footer.field_7?.push({ field_1: {} });
    for (const group of footer.field_4) {
      const { chunk, pieces: own } = constantChunk(constant, Number(group.field_3), codec);
      group.field_1.push(columnChunk({ path: [name], type }, chunk, start, compression) as ColumnChunk);
      group.field_2 += BigInt(chunk.rawBytes);
      // The size is optional, and would be taken for that of one stretch of the file.
      group.field_6 = undefined;
      pieces.push(...own);
      start += chunk.bytes;
    }
  }
  return Buffer.concat(pieces);
}

/** Gives each element its id, and returns the leaves in the file's order. */
function addIds(
  { field_2: elements }: Footer,
  { fields, constants, idOf }: Amendment,
): Omit<LeafStatistics, "chunks">[] {
  const leaves: Omit<LeafStatistics, "chunks">[] = [];
  let at = 0;
  const visit = (path: Step[], type: DataType): void => {
    const { field_10: logical, ...element } = elements[at]!;
    // An integer's logical type has a one-byte field, which can't be written back. Its converted type says the same.
    const kept = logical?.field_10 ? undefined : logical;
    elements[at++] = { ...element, field_9: path.length > 0 ? idOf(path, type) : undefined, field_10: kept };
    if (isScalar(type)) return void leaves.push({ path, type, isFixed: element.field_1 === FIXED_LENGTH });
    const children = childrenOf(type);
    // A list or a map has a repeated group inside, which has no id.
    const count = type.kind === "struct" ? element.field_5 : elements[at++]?.field_5;
    if (count !== children.length)
      throw new Error(`A Parquet file has other fields than planned in ${path.join(".")}.`);
    const byName = new Map(children);
    for (const child of children) {
      const name = Buffer.from(elements[at]!.field_4).toString();
      const [step, below] = byName.has(name) ? [name, byName.get(name)!] : child;
      visit([...path, step], below);
    }
  };
  visit([], { kind: "struct", fields: [...fields, ...constants] });
  return leaves;
}

function statisticsOf({ field_3: { field_5: values, field_7: bytes, field_12: found } }: ColumnChunk): ChunkStatistics {
  const [least, greatest] = [found?.field_6, found?.field_5].map((bound) => bound && Buffer.from(bound));
  const nulls = found?.field_3 === undefined ? undefined : Number(found.field_3);
  return { values: Number(values), bytes: Number(bytes), nulls, least, greatest };
}

/** The file must have rows. Returns what its footer says of each leaf. */
export async function amendParquet(path: string, amendment: Amendment): Promise<LeafStatistics[]> {
  const file = await open(path, "r+");
  try {
    const { footer, start } = await readFooter(file);
    const chunks = await addConstants(footer, start, amendment);
    const leaves = addIds(footer, amendment);
    for (const group of footer.field_4) {
      // Both are optional. An ordinal has 16 bits, and size statistics have empty lists, whose types would be lost.
      group.field_7 = undefined;
      for (const column of group.field_1) column.field_3.field_16 &&= undefined;
    }
    const ending = Buffer.concat([chunks, fileEnding(footer)]);
    for (let done = 0; done < ending.length;) {
      done += (await file.write(ending, done, ending.length - done, start + done)).bytesWritten;
    }
    await file.truncate(start + ending.length);
    return leaves.map((leaf, index) => ({
      ...leaf,
      chunks: footer.field_4.map((group) => statisticsOf(group.field_1[index]!)),
    }));
  } finally {
    await file.close();
  }
}
