// Timing whole commands against one another.
import { formatTable } from "../lib/cli/terminal";
import { CLI, measure, type Measurement, median } from "./measure";
import type { Bench } from "./suite";

export type Commands = Record<string, () => Promise<Measurement>>;
type Cli = (...args: string[]) => Promise<Measurement>;

export function cliFor(flags: string[]): Cli {
  return (...args) => measure(process.execPath, [CLI, ...args, "--json", ...flags]);
}

export function expectEqual(what: string, found: unknown, expected: unknown): void {
  const [a, b] = [JSON.stringify(found), JSON.stringify(expected)];
  if (a !== b) throw new Error(`${what} gave ${a}, not ${b}.`);
}

/** Runs the commands in turns, prints their figures, and returns their median seconds. */
export async function timeInTurns(bench: Bench, title: string, commands: Commands): Promise<number[]> {
  const samples = Object.keys(commands).map((): Measurement[] => []);
  for (let run = 0; run < bench.runs; run++) {
    for (const [index, command] of Object.values(commands).entries()) samples[index]!.push(await command());
  }
  const seconds = samples.map((list) => median(list.map((one) => one.seconds)));
  const rows = Object.keys(commands).map((name, index) => [
    name,
    seconds[index]!.toFixed(2),
    (Math.max(...samples[index]!.map(({ peakBytes }) => peakBytes)) / 1e9).toFixed(2),
  ]);
  console.log(`\n${formatTable([`${title} (median of ${bench.runs})`, "seconds", "peak GB"], rows).join("\n")}`);
  return seconds;
}
