import { readSync, writeSync } from "node:fs";

/**
 * Linux gives a larger write huge pages. In a virtual machine those are the ones that have gone back to the host, and
 * fetching them takes several times as long as the write.
 */
const MOST_IN_A_WRITE = 2 ** 16;

/** Writes all of `bytes`. A write that is cut short gives no reason, but the next one does. */
export function writeAt(fd: number, bytes: Uint8Array, start: number): void {
  for (let done = 0; done < bytes.length;) {
    done += writeSync(fd, bytes, done, Math.min(bytes.length - done, MOST_IN_A_WRITE), start + done);
  }
}

/** Fills `target` from a file of ours. */
export function readAt(fd: number, target: Buffer, start: number): Buffer {
  if (readSync(fd, target, 0, target.length, start) < target.length)
    throw new Error("A scratch file is shorter than what was written to it.");
  return target;
}

/** Writes one piece after another, from some place in a file on. Nothing is sure to be written until `flush`. */
export class FileWriter {
  private readonly buffer = Buffer.allocUnsafeSlow(MOST_IN_A_WRITE);
  private held = 0;

  constructor(
    private readonly fd: number,
    private written: number,
  ) {}

  get position(): number {
    return this.written + this.held;
  }

  write(bytes: Uint8Array): void {
    if (this.held + bytes.length > MOST_IN_A_WRITE) this.flush();
    if (bytes.length < MOST_IN_A_WRITE / 2) {
      this.buffer.set(bytes, this.held);
      this.held += bytes.length;
      return;
    }
    this.flush();
    writeAt(this.fd, bytes, this.written);
    this.written += bytes.length;
  }

  copy(source: number, start: number, size: number): void {
    for (let done = 0; done < size;) {
      if (this.held === MOST_IN_A_WRITE) this.flush();
      const room = this.buffer.subarray(this.held, this.held + size - done);
      readAt(source, room, start + done);
      this.held += room.length;
      done += room.length;
    }
  }

  flush(): void {
    writeAt(this.fd, this.buffer.subarray(0, this.held), this.written);
    this.written += this.held;
    this.held = 0;
  }
}
