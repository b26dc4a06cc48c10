// The results of a file's pieces become one.
import { createReadStream, createWriteStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import { addFinding } from "../findings";
import { type Content, type Counts, type FileResult, type Finding, noCounts } from "../scan/protocol";

/** Of a warning that names the first line with some fault, only the first piece's is true of the file. */
function joinWarnings(pieces: FileResult[]): string[] {
  const firsts = new Map<string, string>();
  for (const warning of pieces.flatMap(({ warnings }) => warnings)) {
    const key = warning.replace(/, first on line \d+/, "");
    if (!firsts.has(key)) firsts.set(key, warning);
  }
  return [...firsts.values()];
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
    warnings: joinWarnings(pieces),
    deadLetterPath: first,
  };
}

/** Appends the dead letters of the later pieces to those of the first that has any. */
export async function joinDeadLetters(pieces: FileResult[]): Promise<void> {
  const [first, ...later] = pieces.flatMap(({ deadLetterPath }) => deadLetterPath ?? []);
  for (const path of later) await pipeline(createReadStream(path), createWriteStream(first!, { flags: "a" }));
}
