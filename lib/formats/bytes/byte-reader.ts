import { FileError } from "../../errors";
import { peek, prepend } from "./peek";

const NOTHING: Buffer = Buffer.alloc(0);

export function damaged(compression: string, cause: string): FileError {
  return new FileError(`The ${compression} data is damaged (${cause}). Replace the file with a whole copy.`);
}

/** Reads a stream in pieces of any size. What a method returns is valid until the next call. */
export class ByteReader {
  private pending = NOTHING;
  private readonly rest: AsyncIterator<Buffer>;

  constructor(content: AsyncIterable<Buffer>) {
    this.rest = content[Symbol.asyncIterator]();
  }

  /** The bytes ahead: at least `size` of them, unless the stream is shorter. */
  async ahead(size = 1): Promise<Buffer> {
    if (this.pending.length < size) this.pending = (await peek(prepend(this.pending, this.rest), size)).head;
    return this.pending;
  }

  /** Moves past bytes that `ahead` has shown. */
  pass(size: number): void {
    this.pending = this.pending.subarray(size);
  }

  /** Undefined if the stream ends first. */
  async take(size: number): Promise<Buffer | undefined> {
    const bytes = await this.ahead(size);
    this.pass(size);
    return bytes.length < size ? undefined : bytes.subarray(0, size);
  }

  async *chunks(): AsyncGenerator<Buffer> {
    const { pending } = this;
    this.pending = NOTHING;
    yield* prepend(pending, this.rest);
  }

  /** Reads to the end, and tells whether that was nothing but the zeros with which tapes and some tools pad a file. */
  async isOnlyPadding(): Promise<boolean> {
    for await (const chunk of this.chunks()) if (chunk.some((byte) => byte !== 0)) return false;
    return true;
  }
}
