// The benchmark's frame: contenders run in turns, every result is checked, and targets are ratios from the one run.
import { execFileSync } from "node:child_process";
import { mkdtempSync, readdirSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { formatBytes, formatTable } from "../lib/cli/terminal";
import type { Effort } from "../lib/convert/scan/effort";
import { Engine } from "../lib/duckdb/engine";
import { quotePaths } from "../lib/duckdb/sql";
import { describeEffort } from "./effort";
import type { Expected } from "./events";
import { type Measurement, median } from "./measure";

export const MEMORY_LIMIT_GB = 1.5;

export interface Bench {
  /** A folder for inputs and outputs, removed at the end. */
  folder: string;
  /** Where the inputs are. If that is not `folder`, they stay for the next run. */
  inputs: string;
  runs: number;
  /** Shrinks every input, for trying the benchmark itself. Figures count only at 1. */
  scale: number;
  /** Records a target, which is met if `value` is at most `limit`. */
  atMost(what: string, value: number, limit: number): void;
  atLeast(what: string, value: number, limit: number): void;
}

export interface Input {
  folder: string;
  expected: Expected;
}

export interface Contender {
  name: string;
  input: Input;
  /** SQL aggregates over its output. Contenders that have the same ones must get the same answer. */
  digest?: string;
  /** Works in an empty folder, and returns its measurement and the folder of its Parquet. */
  run(folder: string): Promise<Measurement & { output: string; effort?: Effort }>;
}

export interface Figures {
  seconds: number;
  peakGb: number;
  outputBytes: number;
}

export function filesBelow(folder: string): string[] {
  const entries = readdirSync(folder, { recursive: true, withFileTypes: true });
  return entries
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name))
    .sort();
}

/** Checks the rows of a contender's output, and returns its size. `answers` has those of the digests so far. */
async function checkOutput(
  { name, digest = "1", input: { expected } }: Contender,
  { output, scratch, answers }: { output: string; scratch: string; answers: Map<string, string> },
): Promise<number> {
  const files = filesBelow(output).filter((path) => path.endsWith(".parquet"));
  const engine = await Engine.open({ scratch, memoryMb: 4096 });
  const [found] = await engine
    .rows<{ rows: string; sum: string; answer: string }>(
      `SELECT count(*) AS rows, sum(CAST(user_id AS BIGINT)) AS sum, concat_ws(' ', ${digest}) AS answer
       FROM read_parquet(${quotePaths(files)}, union_by_name = true)`,
    )
    .finally(() => engine.close());
  const { rows, sum, answer } = found!;
  if (Number(rows) !== expected.rows || Number(sum) !== expected.sumOfUserIds) {
    throw new Error(`${name} gave ${JSON.stringify(found)}, but its input has ${JSON.stringify(expected)}.`);
  }
  if ((answers.get(digest) ?? answer) !== answer) {
    throw new Error(`${name} gave ${answer} for ${digest}, where an earlier run gave ${answers.get(digest)}.`);
  }
  answers.set(digest, answer);
  return files.reduce((sum, path) => sum + statSync(path).size, 0);
}

/** Runs the contenders in turns, prints their medians beside the first one's, and returns them in order. */
export async function race<const T extends Contender[]>(
  bench: Bench,
  title: string,
  contenders: T,
  runs = bench.runs,
): Promise<{ [K in keyof T]: Figures }> {
  const samples = contenders.map((): (Measurement & { outputBytes: number; effort?: Effort })[] => []);
  const answers = new Map<string, string>();
  for (let run = 0; run < runs; run++) {
    for (const [index, contender] of contenders.entries()) {
      const folder = mkdtempSync(join(bench.folder, "run-"));
      // No contender should wait for the disk to take what the one before it wrote.
      execFileSync("sync");
      const result = await contender.run(folder);
      const outputBytes = await checkOutput(contender, { output: result.output, scratch: folder, answers });
      samples[index]!.push({ ...result, outputBytes });
      rmSync(folder, { recursive: true });
    }
  }
  const figures = samples.map((list) => ({
    seconds: median(list.map(({ seconds }) => seconds)),
    peakGb: Math.max(...list.map(({ peakBytes }) => peakBytes)) / 1e9,
    outputBytes: list[0]!.outputBytes,
  }));
  const rows = contenders.map(({ name, input }, index) => {
    const { seconds, peakGb } = figures[index]!;
    const all = samples[index]!.map((sample) => sample.seconds);
    const spread = `${Math.min(...all).toFixed(2)} to ${Math.max(...all).toFixed(2)}`;
    const sizes = [input.expected.bytes, figures[index]!.outputBytes].map(formatBytes);
    return [name, seconds.toFixed(2), spread, (seconds / figures[0]!.seconds).toFixed(2), peakGb.toFixed(2), ...sizes];
  });
  const header = [`${title} (median of ${runs})`, "seconds", "range", "ratio", "peak GB", "input", "output"];
  console.log(`\n${formatTable(header, rows).join("\n")}`);
  contenders.forEach(({ name }, index) => {
    const { effort } = samples[index]![0]!;
    if (effort) console.log(`${name}: ${describeEffort(effort)}.`);
  });
  return figures as { [K in keyof T]: Figures };
}
