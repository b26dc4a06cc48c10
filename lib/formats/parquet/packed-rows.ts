// Reads the usual Parquet files without DuckDB, so that their values never become text.
import { closeSync, fstatSync, openSync } from "node:fs";
import type { FileMetaData, RowGroup } from "hyparquet";
import { parquetMetadata } from "hyparquet/src/metadata.js";
import { Output } from "../output";
import { PackedBlocks } from "../packed/block";
import type { RecordLimits, RecordSink } from "../sink";
import { RowAssembler } from "./assemble";
import { decompressorOf } from "./codecs";
import { Column, readRange } from "./column";
import { cutColumns, fileSchema, type FileSchema } from "./schema";
import { expectThat, Unpackable } from "./unpackable";
import { mayHoldNanoseconds } from "./warnings";

const BLOCK_BYTES = 2 ** 18;
const ROOM_FOR_PAGES = 2 ** 28;
const LONGEST_FOOTER = 2 ** 25;

/** Any fault in the file's bytes is DuckDB's to name. */
function orUnpackable<T>(read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw (error as NodeJS.ErrnoException).syscall ? error : new Unpackable();
  }
}

function readFooter(fd: number): FileMetaData {
  const { size } = fstatSync(fd);
  const length = readRange(fd, size - 8, 4).readUInt32LE() + 8;
  expectThat(length <= Math.min(size, LONGEST_FOOTER));
  const bytes = readRange(fd, size - length, length);
  // The library would take a byte-order mark off the start of a name.
  expectThat(!bytes.includes("\ufeff"));
  const footer = parquetMetadata(bytes, { geoparquet: false });
  expectThat(footer.row_groups.reduce((rows, group) => rows + group.num_rows, 0n) === footer.num_rows);
  const isOwn = (chunk: RowGroup["columns"][number]): boolean =>
    chunk.meta_data !== undefined && !chunk.file_path && !chunk.crypto_metadata;
  expectThat(footer.row_groups.every(({ columns }) => columns.every(isOwn)));
  return footer;
}

/** How many rows each of a file's row groups has. */
export function rowsOfGroups(path: string): number[] {
  const fd = openSync(path, "r");
  try {
    return readFooter(fd).row_groups.map((group) => Number(group.num_rows));
  } finally {
    closeSync(fd);
  }
}

export class PackedRows {
  private readonly out = new Output(BLOCK_BYTES * 2);
  /** Files that have one schema share its layouts. */
  private readonly schemas = new Map<string, FileSchema>();

  constructor(private readonly limits: RecordLimits) {}

  /**
   * Sends the row groups whose first rows lie from `from` up to `until`. Returns undefined if it has sent all their rows.
   * Otherwise it returns how many it has, and DuckDB must go on.
   */
  async send(path: string, sink: RecordSink, from = 0, until = Infinity): Promise<number | undefined> {
    const fd = openSync(path, "r");
    let blocks: PackedBlocks | undefined;
    try {
      const footer = orUnpackable(() => readFooter(fd));
      const schema = orUnpackable(() => this.schemaOf(footer));
      for (const name of cutColumns(schema)) sink.warn(mayHoldNanoseconds(name));
      if (schema.root.type.kind === "struct") sink.describe({ fields: schema.root.type.fields });
      blocks = new PackedBlocks(sink, this.limits, schema.root.layout);
      let first = 0;
      for (const group of footer.row_groups) {
        if (first >= from && first < until) await this.sendGroup(fd, schema, group, blocks);
        first += Number(group.num_rows);
      }
      return undefined;
    } catch (error) {
      if (error instanceof Unpackable) return blocks?.sent ?? 0;
      throw error;
    } finally {
      closeSync(fd);
    }
  }

  private schemaOf({ schema }: FileMetaData): FileSchema {
    const key = JSON.stringify(schema);
    if (!this.schemas.has(key)) this.schemas.set(key, fileSchema(schema, this.limits.maxBytes));
    return this.schemas.get(key)!;
  }

  private async sendGroup(
    fd: number,
    { root, leaves }: FileSchema,
    group: RowGroup,
    blocks: PackedBlocks,
  ): Promise<void> {
    const { out } = this;
    const source = { fd, room: ROOM_FOR_PAGES };
    const codecs = await Promise.all(group.columns.map((chunk) => decompressorOf(chunk.meta_data!.codec)));
    const rows = orUnpackable(() => {
      expectThat(group.columns.length === leaves.length && group.num_rows >= 0n);
      const columns = leaves.map((leaf, at) => new Column(source, leaf, group.columns[at]!.meta_data!, codecs[at]!));
      return new RowAssembler(root, columns, out);
    });
    for (let left = Number(group.num_rows); left > 0;) {
      const count = orUnpackable(() => {
        let count = 0;
        for (out.length = 0; count < left && out.length < BLOCK_BYTES; count++) rows.packRow();
        expectThat(count < left || rows.isUsedUp());
        return count;
      });
      blocks.send(out.written(), count);
      left -= count;
    }
  }
}
