// One pass over a file's content, which hashes it and hands over its pieces.
import { createHash } from "node:crypto";
import { appendFileSync, rmSync, writeFileSync } from "node:fs";
import { setImmediate as nextTurn } from "node:timers/promises";
import { allFinished } from "../../concurrency";
import { readContent } from "../../formats/bytes/content";
import { LF } from "../../formats/json/text";
import type { Cutter, Piece } from "../../formats/pieces/piece";
import type { Content, PieceCopy } from "../scan/protocol";

export interface Pass {
  path: string;
  cutter: Cutter;
  /** For a compressed file, whose pieces are copied out: how their paths start, and how many may exist at once. */
  copies?: { prefix: string; most: number };
  /** The copy is removed once this is done. A failure ends the pass. */
  scan: (piece: Piece, copy: PieceCopy | undefined) => Promise<void>;
  signal: AbortSignal;
}

/** Ends once all the scans have. */
export async function passOver({ path, cutter, copies, scan, signal }: Pass): Promise<Omit<Content, "records">> {
  const hash = createHash("sha256");
  const running = new Set<Promise<void>>();
  let [bytes, endsLine] = [0, true];
  let failure: { error: unknown } | undefined;

  function copyFrom(offset: number): PieceCopy | undefined {
    const copy = copies && { path: `${copies.prefix}-${offset}`, offset };
    if (copy) writeFileSync(copy.path, "");
    return copy;
  }

  function start(piece: Piece, copy: PieceCopy | undefined): void {
    const scanning: Promise<void> = scan(piece, copy)
      .then(() => copy && rmSync(copy.path))
      .catch((error: unknown) => void (failure ??= { error }))
      .finally(() => running.delete(scanning));
    running.add(scanning);
  }

  try {
    let copy = copyFrom(0);
    for await (const chunk of readContent(path)) {
      let copied = 0;
      for (const piece of cutter.cut(chunk, bytes)) {
        if (copy) appendFileSync(copy.path, chunk.subarray(copied, (copied = piece.end - bytes)));
        start(piece, copy);
        while (copies && running.size >= copies.most) await Promise.race(running);
        copy = copyFrom(piece.end);
      }
      if (copy) appendFileSync(copy.path, chunk.subarray(copied));
      hash.update(chunk);
      bytes += chunk.length;
      endsLine = chunk.at(-1) === LF;
      // A plain file is read without waiting, and the scanning threads must be heard meanwhile.
      await nextTurn();
      signal.throwIfAborted();
      if (failure) break;
    }
    if (!failure) start(cutter.last(bytes), copy);
  } finally {
    await allFinished([...running]);
  }
  if (failure) throw failure.error;
  return { hash: hash.digest("hex"), bytes, endsLine };
}
