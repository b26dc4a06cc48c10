import { FileError } from "../../errors";
import { damaged } from "./byte-reader";

/** The parts of the reference library that are called. Sizes and pointers have 32 bits. */
interface Library {
  memory: { buffer: ArrayBuffer };
  malloc(size: number): number;
  free(pointer: number): void;
  ZSTD_createDCtx(): number;
  ZSTD_freeDCtx(context: number): void;
  ZSTD_decompressStream(context: number, output: number, input: number): number;
}

const BUFFER_BYTES = 2 ** 18;
/** `ZSTD_inBuffer` and `ZSTD_outBuffer` are both a pointer, a size and a position. */
const CURSOR_BYTES = 12;
const WINDOW_TOO_LARGE = -16;

let loading: Promise<Library> | undefined;

/** The package's own streaming method ignores the library's error codes, so only its WebAssembly is used. */
async function load(): Promise<Library> {
  const { ZSTDDecoder } = await import("zstddec/stream");
  let library!: Library;
  class Loader extends ZSTDDecoder {
    override _init(result: { instance: { exports: unknown } }): void {
      super._init(result);
      library = result.instance.exports as Library;
    }
  }
  await new Loader().init();
  return library;
}

/** A frame, or one of the skippable frames that pzstd starts with. */
export function isZstd(head: Buffer): boolean {
  const magic = head.length >= 4 ? head.readUInt32LE(0) : 0;
  return magic === 0xfd2fb528 || magic >>> 4 === 0x184d2a5;
}

/** Decompresses any number of frames, and checks their checksums. It has to be closed. */
class Decoder {
  private readonly context: number;
  private readonly input: number;
  private readonly output: number;
  private readonly chunk = Buffer.allocUnsafeSlow(BUFFER_BYTES);
  private wanted = 0;

  constructor(private readonly zstd: Library) {
    this.context = zstd.ZSTD_createDCtx();
    this.input = zstd.malloc(2 * (CURSOR_BYTES + BUFFER_BYTES));
    this.output = this.input + CURSOR_BYTES + BUFFER_BYTES;
  }

  /** A chunk is valid until the next is asked for. */
  *push(chunk: Buffer): Generator<Buffer> {
    const { zstd, input, output } = this;
    // Views are made anew each time, because they go stale when the library's memory grows.
    const cursor = (at: number): Uint32Array => new Uint32Array(zstd.memory.buffer, at, 3);
    const bytes = (at: number, size: number): Buffer => Buffer.from(zstd.memory.buffer, at + CURSOR_BYTES, size);
    for (let start = 0; start < chunk.length; start += BUFFER_BYTES) {
      const size = chunk.copy(bytes(input, BUFFER_BYTES), 0, start);
      cursor(input).set([input + CURSOR_BYTES, size, 0]);
      while (cursor(input)[2]! < size) {
        cursor(output).set([output + CURSOR_BYTES, BUFFER_BYTES, 0]);
        this.wanted = zstd.ZSTD_decompressStream(this.context, output, input);
        if (this.wanted === WINDOW_TOO_LARGE) {
          throw new FileError("The zstd data needs a window above 128 MiB. Compress it again without --long.");
        }
        if (this.wanted < 0) throw damaged("zstd", `error ${-this.wanted}`);
        // A view would become empty if another stream made the library's memory grow meanwhile.
        const made = bytes(output, cursor(output)[2]!).copy(this.chunk);
        if (made > 0) yield this.chunk.subarray(0, made);
      }
    }
  }

  finish(): void {
    if (this.wanted !== 0) throw damaged("zstd", "it ends too early");
  }

  close(): void {
    this.zstd.ZSTD_freeDCtx(this.context);
    this.zstd.free(this.input);
  }
}

/** A chunk is valid until the next is asked for. */
export async function* zstdChunks(compressed: AsyncIterable<Buffer> | Buffer[]): AsyncGenerator<Buffer> {
  const decoder = new Decoder(await (loading ??= load()));
  try {
    for await (const chunk of compressed) yield* decoder.push(chunk);
    decoder.finish();
  } finally {
    decoder.close();
  }
}

/** Gives a function that decompresses one block. It throws `RangeError` if that is longer than it may be. */
export async function zstdBlocks(): Promise<(block: Buffer, mostBytes: number) => Buffer> {
  const zstd = await (loading ??= load());
  return (block, mostBytes) => {
    const decoder = new Decoder(zstd);
    try {
      const parts: Buffer[] = [];
      let size = 0;
      for (const part of decoder.push(block)) {
        if ((size += part.length) > mostBytes) throw new RangeError("a zstd block is too long");
        parts.push(Buffer.from(part));
      }
      decoder.finish();
      return parts.length === 1 ? parts[0]! : Buffer.concat(parts);
    } finally {
      decoder.close();
    }
  };
}
