// One column of one row group, read a page at a time.
import { readSync } from "node:fs";
import type { ColumnMetaData } from "hyparquet";
import { deserializeTCompactProtocol } from "hyparquet/src/thrift.js";
import type { Decompress } from "./codecs";
import { bitsFor, readHybrid } from "./hybrid";
import type { Packing } from "./scalars";
import type { LeafNode } from "./schema";
import { expectThat } from "./unpackable";
import { pageValues, plainValues, type Values, widthOf } from "./values";

// The parts of parquet.thrift that are read.
type Counted = { field_1: number; field_2: number };
type FirstVersion = Counted & { field_3: number; field_4: number };
type SecondVersion = Counted & { field_4: number; field_5: number; field_6: number; field_7?: boolean };
type Header = Counted & { field_3: number; field_5?: FirstVersion; field_7?: Counted; field_8?: SecondVersion };
const [DATA_PAGE, DICTIONARY_PAGE, SECOND_DATA_PAGE] = [0, 2, 3];
const RLE = 3;

/** A header is seldom longer, though it may hold bounds of any size. */
const FIRST_READ_BYTES = 2 ** 12;
const LONGEST_HEADER = 2 ** 20;
/** What an entry takes once its levels and its place are decoded. */
const BYTES_OF_AN_ENTRY = 12;
const NO_LEVELS = new Int32Array(0);

/** What the columns of a row group share. */
export interface ColumnSource {
  fd: number;
  /** The memory that their pages may still take. */
  room: number;
}

export function readRange(fd: number, start: number, size: number): Buffer {
  const bytes = Buffer.allocUnsafeSlow(size);
  expectThat(readSync(fd, bytes, 0, size, start) === size);
  return bytes;
}

function countOf(levels: Int32Array, wanted: number): number {
  let count = 0;
  for (let index = 0; index < levels.length; index++) if (levels[index] === wanted) count++;
  return count;
}

export class Column {
  /** The present page's entries, of which `entry` is the next. Levels are kept only where they can differ. */
  entry = 0;
  entries = 0;
  definitions: Int32Array = NO_LEVELS;
  repetitions: Int32Array = NO_LEVELS;
  /** Its values, of which `value` is the next. */
  value = 0;
  values: Values;
  readonly width: number;
  readonly packing: Packing;
  private position: number;
  private readonly end: number;
  private entriesLeft: number;
  private dictionary?: Values;
  private pageBytes = 0;

  constructor(
    private readonly source: ColumnSource,
    private readonly leaf: LeafNode,
    chunk: ColumnMetaData,
    private readonly decompress: Decompress,
  ) {
    const { dictionary_page_offset: dictionary = 0n, data_page_offset: data } = chunk;
    expectThat(chunk.type === leaf.element.type);
    this.width = widthOf(leaf.element);
    this.packing = leaf.packing;
    this.values = plainValues(Buffer.alloc(0), 0, leaf.element);
    this.position = Number(dictionary > 0n && (dictionary < data || data === 0n) ? dictionary : data);
    this.end = this.position + Number(chunk.total_compressed_size);
    this.entriesLeft = Number(chunk.num_values);
  }

  /** Turns to the next page if the present one is used up. False at the column's end. */
  hasEntry(): boolean {
    while (this.entry === this.entries && this.entriesLeft > 0) this.readPage();
    return this.entry < this.entries;
  }

  private readHeader(): Header {
    for (let size = FIRST_READ_BYTES; ; size *= 16) {
      const bytes = readRange(this.source.fd, this.position, Math.min(size, this.end - this.position));
      const reader = { view: new DataView(bytes.buffer), offset: 0 };
      try {
        const header = deserializeTCompactProtocol(reader) as Header;
        this.position += reader.offset;
        return header;
      } catch (error) {
        if (size >= LONGEST_HEADER) throw error;
      }
    }
  }

  private takeRoom(bytes: number): void {
    expectThat(bytes >= 0 && (this.source.room -= bytes) >= 0);
  }

  private readPage(): void {
    const { field_1: type, field_2: rawBytes, field_3: size, ...header } = this.readHeader();
    const entries = (header.field_5 ?? header.field_7 ?? header.field_8)!.field_1;
    expectThat(entries >= 0 && size >= 0 && this.position + size <= this.end);
    this.source.room += this.pageBytes;
    this.pageBytes = Math.max(rawBytes, size) + entries * BYTES_OF_AN_ENTRY;
    this.takeRoom(this.pageBytes);
    const body = readRange(this.source.fd, this.position, size);
    this.position += size;
    if (type === DICTIONARY_PAGE) {
      expectThat(!this.dictionary);
      this.dictionary = plainValues(this.decompress(body, rawBytes), entries, this.leaf.element);
      this.pageBytes = 0;
      return;
    }
    expectThat((type === DATA_PAGE || type === SECOND_DATA_PAGE) && entries <= this.entriesLeft);
    [this.entry, this.value, this.entries] = [0, 0, entries];
    this.entriesLeft -= entries;
    if (type === DATA_PAGE) this.openFirstVersion(this.decompress(body, rawBytes), header.field_5!);
    else this.openSecondVersion(body, rawBytes, header.field_8!);
  }

  private openFirstVersion(page: Buffer, header: FirstVersion): void {
    let at = 0;
    const levels = (largest: number, encoding: number): Buffer => {
      expectThat(largest === 0 || encoding === RLE);
      return largest === 0 ? page : page.subarray(at + 4, (at += 4 + page.readUInt32LE(at)));
    };
    const repetitions = levels(this.leaf.repetition, header.field_4);
    const definitions = levels(this.leaf.definition, header.field_3);
    this.open(repetitions, definitions, page.subarray(at), header.field_2);
  }

  private openSecondVersion(body: Buffer, rawBytes: number, header: SecondVersion): void {
    const { field_6: middle, field_7: isCompressed = true } = header;
    const end = middle + header.field_5;
    const rest = body.subarray(end);
    const values = isCompressed && rest.length > 0 ? this.decompress(rest, rawBytes - end) : rest;
    this.open(body.subarray(0, middle), body.subarray(middle, end), values, header.field_4);
  }

  private open(repetitions: Buffer, definitions: Buffer, values: Buffer, encoding: number): void {
    const { entries, leaf } = this;
    if (leaf.repetition > 0) this.repetitions = readHybrid(repetitions, bitsFor(leaf.repetition), entries);
    if (leaf.definition > 0) this.definitions = readHybrid(definitions, bitsFor(leaf.definition), entries);
    const count = leaf.definition > 0 ? countOf(this.definitions, leaf.definition) : entries;
    this.values = pageValues(values, count, encoding, leaf.element, this.dictionary);
  }
}
