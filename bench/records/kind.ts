// A kind of record: how to make it, the config that it needs, and the same conversions in DuckDB.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { DAY_MS, type Expected, FIRST_DAY, madeUpWord, type Random, seededRandom, times } from "../events";
import { inputNamed } from "../inputs";
import type { Bench, Input } from "../suite";

/** What each record is given. */
export interface Seed {
  serial: number;
  userId: number;
  time: Date;
}

export interface RecordKind {
  title: string;
  /** Returns a function that writes one record as JSON. */
  maker(random: Random): (seed: Seed) => string;
  /** The name and the bytes of a file of these records. By default, it has one on each line. */
  file?(records: string[], name: string): [name: string, content: string | Buffer];
  /** Adds what the files need beside them, given each one's name and count of records. */
  finish?(folder: string, counts: Map<string, number>): void;
  /** The settings under `source`, and the rest of the dataset. */
  source?: string;
  yaml: string;
  /** DuckDB's query for a list of files. */
  select(files: string): string;
  partitionBy: string[];
  /** Aggregates over the converted columns, on which the two must agree. */
  digest: string;
}

/** DuckDB samples the files even when it is given their columns, unless it is told not to. */
export const GIVEN = "filename = true, auto_detect = false, records = true";

const [FILES, FILE_BYTES, DAYS] = [200, 3e6, 7];

export function asLines(records: string[]): string {
  return `${records.join("\n")}\n`;
}

export function gzipped(name: string, text: string): [string, Buffer] {
  return [`${name}.json.gz`, gzipSync(text)];
}

/** Returns a function that writes so many words, the common ones far more often than the rare. */
export function prose(random: Random, rare: string[] = []): (words: number) => string {
  const vocabulary = [...times(20_000, () => madeUpWord(random))];
  rare.forEach((word, index) => (vocabulary[10 + index * 7] = word));
  const word = (): string => vocabulary[Math.floor(vocabulary.length ** (random.below(2 ** 20) / 2 ** 20)) - 1]!;
  return (words) => times(words, word).join(" ");
}

/** 600 MB of JSON in 200 files, before any compression. */
export function recordInput(bench: Bench, name: string, kind: RecordKind): Input {
  return inputNamed(bench, name, (folder) => {
    const random = seededRandom(7);
    const make = kind.maker(random);
    const expected: Expected = { files: FILES, bytes: 0, rows: 0, dead: 0, sumOfUserIds: 0 };
    const counts = new Map<string, number>();
    for (let index = 0; index < FILES; index++) {
      const records: string[] = [];
      const dayStart = FIRST_DAY + Math.floor((index * DAYS) / FILES) * DAY_MS;
      for (let size = 0; size < FILE_BYTES * bench.scale; size += records.at(-1)!.length + 1) {
        const userId = random.below(5_000_000);
        records.push(make({ serial: expected.rows++, userId, time: new Date(dayStart + random.below(DAY_MS)) }));
        expected.sumOfUserIds += userId;
      }
      const stem = `${name}-${String(index).padStart(4, "0")}`;
      const [file, content] = kind.file?.(records, stem) ?? [`${stem}.ndjson`, asLines(records)];
      writeFileSync(join(folder, file), content);
      expected.bytes += Buffer.byteLength(content);
      counts.set(file, records.length);
    }
    kind.finish?.(folder, counts);
    return expected;
  });
}
