import { crc32, inflateRawSync } from "node:zlib";
import { FileError, messageOf } from "../../errors";
import { peek, prepend } from "../bytes/peek";
import { snappyBlocks } from "../bytes/snappy";
import { zstdBlocks } from "../bytes/zstd";
import { PackedInput, damaged, EndOfBytes } from "../packed/input";

const MAGIC_BYTES = 4;
const SYNC_BYTES = 16;
/** A block is held whole. Writers make them of some 64 kB. */
const MAX_BLOCK_BYTES = 2 ** 27;

function tooLarge(): FileError {
  return new FileError("An Avro block is damaged, or larger than 128 MiB. Write the file again, with smaller blocks.");
}

const CODECS: Record<string, (data: Buffer) => Buffer | Promise<Buffer>> = {
  null: (data) => data,
  deflate: (data) => inflateRawSync(data, { maxOutputLength: MAX_BLOCK_BYTES }),
  async snappy(data) {
    const bytes = (await snappyBlocks())(data.subarray(0, -4), MAX_BLOCK_BYTES);
    if (crc32(bytes) !== data.readUInt32BE(data.length - 4)) throw damaged("a block's checksum is wrong");
    return bytes;
  },
  zstandard: async (data) => (await zstdBlocks())(data, MAX_BLOCK_BYTES),
};

export interface Block {
  records: number;
  bytes: Buffer;
}

/** An Avro object container file, read one block at a time. */
export class Container {
  /** How much of the file has been read. */
  offset = 0;
  private pending: Buffer = Buffer.alloc(0);
  private sync: Buffer = Buffer.alloc(0);
  private codec = "null";

  constructor(private readonly rest: AsyncIterator<Buffer>) {}

  /** Reads the header, and returns the schema's text. */
  async open(): Promise<string> {
    const header = await this.parse((input) => {
      input.take(MAGIC_BYTES);
      const entries = new Map<string, string>();
      for (let count; (count = input.itemCount()) > 0;) {
        while (count-- > 0) entries.set(input.slice(input.size()).toString(), input.slice(input.size()).toString());
      }
      this.sync = Buffer.from(input.slice(SYNC_BYTES));
      return entries;
    });
    this.codec = header?.get("avro.codec") ?? "null";
    if (!Object.hasOwn(CODECS, this.codec)) {
      const supported = Object.keys(CODECS).join(", ");
      throw new FileError(`The Avro codec ${this.codec} is not supported. Write the file with one of: ${supported}.`);
    }
    return header?.get("avro.schema") ?? "";
  }

  /** Undefined at the end of the file. The bytes are valid until the next call. */
  async nextBlock(): Promise<Block | undefined> {
    const block = await this.parse((input) => {
      const [records, size] = [input.size(), input.size()];
      if (size > MAX_BLOCK_BYTES || records > MAX_BLOCK_BYTES) throw tooLarge();
      const bytes = input.slice(size);
      if (records < 0 || !input.slice(SYNC_BYTES).equals(this.sync)) throw damaged("a block does not end as it should");
      return { records, bytes };
    });
    try {
      return block && { ...block, bytes: await CODECS[this.codec]!(block.bytes) };
    } catch (error) {
      if (error instanceof RangeError) throw tooLarge();
      throw error instanceof FileError ? error : damaged(messageOf(error));
    }
  }

  /** Tries `read` on twice as many bytes each time, until they are enough. Undefined if none is left. */
  private async parse<T>(read: (input: PackedInput) => T): Promise<T | undefined> {
    for (;;) {
      const input = new PackedInput(this.pending);
      try {
        const result = read(input);
        this.pending = this.pending.subarray(input.position);
        this.offset += input.position;
        return result;
      } catch (error) {
        if (!(error instanceof EndOfBytes)) throw error;
      }
      const size = this.pending.length;
      if (size > MAX_BLOCK_BYTES * 2) throw tooLarge();
      this.pending = (await peek(prepend(this.pending, this.rest), size * 2 + 1)).head;
      if (this.pending.length === 0) return undefined;
      if (this.pending.length === size) throw damaged("it ends too early");
    }
  }
}
