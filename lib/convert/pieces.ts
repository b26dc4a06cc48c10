// A large file of JSON lines is scanned by all threads, in pieces. That rests on a guess at the number of each piece's
// first record: one for each line that isn't empty. If the scan finds otherwise, the file is scanned again as a whole.
import { createHash } from "node:crypto";
import { createReadStream, createWriteStream } from "node:fs";
import { open } from "node:fs/promises";
import { pipeline } from "node:stream/promises";
import type { Dataset } from "../config/dataset";
import { binaryFormat, HEAD_BYTES, textFormat } from "../formats/detect";
import { CLOSE_OBJECT, CR, LF, OPEN_OBJECT } from "../formats/json/text";
import { addFinding } from "./findings";
import {
  type BatchFile,
  type Content,
  type Counts,
  type FileResult,
  type Finding,
  noCounts,
  type Piece,
} from "./scan/protocol";

const READ_BYTES = 2 ** 20;

/** Whether the file is uncompressed UTF-8 that starts as lines of JSON do, and is to be read from start to end. */
export async function mayBeCut({ path, url, shares }: BatchFile, { source }: Dataset): Promise<boolean> {
  if (source.json_in || source.hive_folders) return false;
  if (shares || source.records_at || source.encoding || (source.format ?? "json") !== "json") return false;
  try {
    const file = await open(path);
    const { buffer: head } = await file.read(Buffer.alloc(HEAD_BYTES)).finally(() => file.close());
    if (!head.toString("latin1").startsWith('{"') || head.includes(0)) return false;
    return !binaryFormat(head, url, source.format) && textFormat(head, url, source) === "json";
  } catch {
    // The scan will meet the same fault, and report it.
    return false;
  }
}

/** Valid JSON never has `}`, a line break and `{` inside one value. */
function isBetweenObjects(chunk: Buffer, feed: number): boolean {
  return chunk[feed + 1] === OPEN_OBJECT && chunk[feed - (chunk[feed - 1] === CR ? 2 : 1)] === CLOSE_OBJECT;
}

/** Hashes a file, and tells of each piece of about `pieceBytes` as soon as its end is known. */
export async function cutIntoPieces(
  path: string,
  pieceBytes: number,
  onPiece: (piece: Piece) => void,
  signal: AbortSignal,
): Promise<Omit<Content, "records">> {
  const hash = createHash("sha256");
  const buffer = Buffer.allocUnsafeSlow(READ_BYTES);
  let from = { offset: 0, lines: 0, records: 0 };
  let [bytes, lines, records, lineStart] = [0, 0, 0, 0];
  const file = await open(path);
  try {
    for (let size; (size = (await file.read(buffer)).bytesRead) > 0; bytes += size) {
      signal.throwIfAborted();
      const chunk = buffer.subarray(0, size);
      hash.update(chunk);
      for (let feed = chunk.indexOf(LF); feed >= 0; feed = chunk.indexOf(LF, feed + 1)) {
        lines++;
        if (bytes + feed - lineStart > 1) records++;
        lineStart = bytes + feed + 1;
        if (lineStart - from.offset < pieceBytes || !isBetweenObjects(chunk, feed)) continue;
        const next = { offset: lineStart, lines, records };
        onPiece({ from, end: lineStart, next });
        from = next;
      }
    }
  } finally {
    await file.close();
  }
  onPiece({ from, end: bytes });
  return { hash: hash.digest("hex"), bytes, endsLine: lineStart === bytes };
}

/** The result of a file, from those of its pieces in order. Its dead letters are whole after `joinDeadLetters`. */
export function joinResults(pieces: FileResult[], content: Omit<Content, "records">): FileResult {
  const failed = pieces.find(({ outcome }) => outcome !== "loaded");
  if (failed) return failed;
  const counts = noCounts();
  const findings = new Map<string, Finding>();
  for (const piece of pieces) {
    for (const key of Object.keys(counts) as (keyof Counts)[]) counts[key] += piece.counts[key];
    for (const finding of piece.findings) addFinding(findings, finding);
  }
  const first = pieces.find(({ deadLetterPath }) => deadLetterPath)?.deadLetterPath;
  return {
    ...pieces[0]!,
    content: { ...content, records: counts.records },
    counts,
    findings: [...findings.values()],
    warnings: [...new Set(pieces.flatMap(({ warnings }) => warnings))],
    deadLetterPath: first,
  };
}

/** Appends the dead letters of the later pieces to those of the first that has any. */
export async function joinDeadLetters(pieces: FileResult[]): Promise<void> {
  const [first, ...later] = pieces.flatMap(({ deadLetterPath }) => deadLetterPath ?? []);
  for (const path of later) await pipeline(createReadStream(path), createWriteStream(first!, { flags: "a" }));
}
