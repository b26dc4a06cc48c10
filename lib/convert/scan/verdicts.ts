import { closeSync, openSync, readSync } from "node:fs";
import { StringDecoder } from "node:string_decoder";
import type { Judgement, Verdict } from "./protocol";

const FILTERED = { filtered: true, errors: [] };

/** Reads the verdicts that have errors in step with the scan, since there may be one for each record of a huge file. */
export class Verdicts {
  private readonly fd: number;
  private readonly buffer = Buffer.allocUnsafe(2 ** 16);
  private readonly decoder = new StringDecoder();
  /** Last first, so that they can be popped. */
  private lines: string[] = [];
  private partial = "";
  private head: Verdict | undefined;

  constructor(private readonly judgement: Judgement) {
    this.fd = openSync(judgement.path, "r");
    this.head = this.next();
  }

  take(file: number, record: number): Pick<Verdict, "filtered" | "errors"> | undefined {
    if (this.firstRefused(file, record) === record) return this.head;
    const byte = this.judgement.filtered.get(file)?.[Math.floor(record / 8)] ?? 0;
    return (byte >> (record % 8)) & 1 ? FILTERED : undefined;
  }

  filteredIn(file: number): Buffer | undefined {
    const bits = this.judgement.filtered.get(file);
    return bits && Buffer.from(bits.buffer, bits.byteOffset, bits.length);
  }

  /** The first record of the file, from this one on, whose verdict has errors. */
  firstRefused(file: number, record: number): number {
    while (this.head && (this.head.file - file || this.head.record - record) < 0) this.head = this.next();
    return this.head?.file === file ? this.head.record : Infinity;
  }

  close(): void {
    closeSync(this.fd);
  }

  private next(): Verdict | undefined {
    while (this.lines.length === 0) {
      const size = readSync(this.fd, this.buffer);
      if (size === 0) return undefined;
      this.lines = (this.partial + this.decoder.write(this.buffer.subarray(0, size))).split("\n").reverse();
      this.partial = this.lines.shift()!;
    }
    return JSON.parse(this.lines.pop()!) as Verdict;
  }
}
