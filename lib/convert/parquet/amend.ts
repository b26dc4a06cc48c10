// Changes a finished Parquet file in place, whoever wrote it: ids for its fields, and columns that hold one value.
// No page is read or moved. New chunks go after the last row group, and a new footer after them.
import { type FileHandle, open } from "node:fs/promises";
import { describeType } from "../../schema/type-table";
import { type DataType, type Field, isScalar, type ScalarType } from "../../schema/types";
import { DICTIONARY_PAGE, INDEX_PAGE, PLAIN_PAGE } from "../kernel/codes";
import { boundsOf } from "./bounds";
import { ChunkWriter } from "./chunk";
import { type Codec, type Compression, loadCodec } from "./codecs";
import { type Element, elementsOf, logicalTypeOf, PHYSICAL } from "./elements";
import { childrenOf, type Step } from "./leaves";
import { nullChunk } from "./null-chunk";
import { type ColumnChunk, type Footer, footerIn } from "./read-footer";
import { decode, encode, fileEnding, type Struct } from "./thrift";
import { writeAt } from "./file-writer";
import { chunkDescriber } from "./write-footer";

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

async function readFooter(file: FileHandle): Promise<{ footer: Footer; start: number }> {
  const read = async (start: number, size: number): Promise<Buffer> =>
    (await file.read(Buffer.alloc(size), 0, size, start)).buffer;
  const end = (await file.stat()).size - 8;
  const size = (await read(end, 4)).readUInt32LE();
  return { footer: footerIn(await read(end - size, size + 8)), start: end - size };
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
  const { physical, annotation } = describeType(type);
  if (physical === "BOOLEAN") {
    writer.addPage(PLAIN_PAGE, rows, Buffer.concat([levels, Buffer.alloc(Math.ceil(rows / 8), value[0] ? 0xff : 0)]));
  } else {
    writer.addPage(DICTIONARY_PAGE, 1, physical === "BYTE_ARRAY" ? withLength(value) : value);
    writer.addPage(INDEX_PAGE, rows, Buffer.concat([levels, Buffer.from([1]), run(rows, 0)]));
  }
  writer.chunk.nulls = 0;
  const double = physical === "DOUBLE" ? value.readDoubleLE() : undefined;
  if (Number.isNaN(double)) writer.chunk.nans = rows;
  // Readers disagree on where NaN and the two zeros sort.
  else if (double !== 0) writer.chunk.bounds = boundsOf(value, value, annotation?.name === "STRING");
  return writer;
}

/** A new part of the footer, in the form that the parts from the file have. */
function asIfRead<T extends Struct>(part: Struct): T {
  return decode(encode(part)) as T;
}

/** Adds the columns to the footer, and returns their chunks, which belong at `start`. */
async function addConstants(footer: Footer, start: number, { constants, compression }: Amendment): Promise<Buffer> {
  if (constants.length === 0) return Buffer.alloc(0);
  const codec = await loadCodec(compression);
  const pieces: Uint8Array[] = [];
  for (const constant of constants) {
    const { name, type } = constant;
    footer.field_2[0]!.field_5!++;
    footer.field_2.push(...elementsOf(name, type, true).map(asIfRead<Element>));
    footer.field_7?.push({ field_1: {} });
    const describe = chunkDescriber({ path: [name], type }, compression);
    for (const group of footer.field_4) {
      const { chunk, pieces: own } = constantChunk(constant, Number(group.field_3), codec);
      group.field_1.push(asIfRead<ColumnChunk>(describe(chunk, start)));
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
    // Fields are written in the order of their keys, and the id comes before the logical type.
    const { field_10: logical, ...element } = elements[at]!;
    const id = path.length > 0 ? idOf(path, type) : undefined;
    elements[at++] = { ...element, field_9: id, field_10: logicalTypeOf(element.field_6, logical) };
    if (isScalar(type))
      return void leaves.push({ path, type, isFixed: element.field_1 === PHYSICAL.FIXED_LEN_BYTE_ARRAY });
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
    writeAt(file.fd, ending, start);
    await file.truncate(start + ending.length);
    return leaves.map((leaf, index) => ({
      ...leaf,
      chunks: footer.field_4.map((group) => statisticsOf(group.field_1[index]!)),
    }));
  } finally {
    await file.close();
  }
}
