// Checksums of a file's first lines, by which a shorter upload can be known as its start once its bytes are gone.
import { crc32 } from "node:zlib";

/** How many lines of a file are marked, and how far they are looked for. */
const MARKED = { lines: 4096, bytes: 2 ** 24 };
export const MARK_BYTES = 4;

export interface LineMarks {
  /** The CRC-32 of all that comes before each line feed, and before the end of a last line that has none. */
  marks: Buffer;
  /** Where such a last line starts. Undefined if the marks don't reach the end of the file. */
  tailStart?: number;
}

export class LineMarker {
  /** It needs no more of the file. */
  isFull = false;
  private readonly marks = Buffer.allocUnsafe((MARKED.lines + 1) * MARK_BYTES);
  private size = 0;
  private crc = 0;
  private passed = 0;
  private tailStart = 0;

  push(chunk: Buffer): void {
    if (this.isFull) return;
    let from = 0;
    for (let end = -1; (end = chunk.indexOf(0x0a, end + 1)) >= 0; from = end) {
      if ((this.isFull = this.size === MARKED.lines * MARK_BYTES)) return;
      if (end > from) this.crc = crc32(chunk.subarray(from, end), this.crc);
      this.size = this.marks.writeUInt32BE(this.crc, this.size);
      this.tailStart = this.passed + end + 1;
    }
    this.crc = crc32(chunk.subarray(from), this.crc);
    this.isFull = (this.passed += chunk.length) > MARKED.bytes;
  }

  finish(): LineMarks {
    const { marks, tailStart } = this;
    if (this.isFull) return { marks: marks.subarray(0, this.size) };
    const size = this.passed > tailStart ? marks.writeUInt32BE(this.crc, this.size) : this.size;
    return { marks: marks.subarray(0, size), tailStart };
  }
}
