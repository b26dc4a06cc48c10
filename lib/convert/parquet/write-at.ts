import type { FileHandle } from "node:fs/promises";

/** Writes all of `bytes`. A write that is cut short gives no reason, but the next one does. */
export async function writeAt(file: FileHandle, bytes: Buffer, start: number): Promise<void> {
  for (let done = 0; done < bytes.length;) {
    done += (await file.write(bytes, done, bytes.length - done, start + done)).bytesWritten;
  }
}
