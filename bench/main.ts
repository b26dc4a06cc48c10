import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { availableParallelism, cpus, tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { Argument, Command } from "commander";
import { formatTable } from "../lib/cli/terminal";
import type { Bench } from "./suite";

type Options = Pick<Bench, "runs" | "scale"> & { inputs?: string };
type Suite = (bench: Bench) => Promise<void>;

/** Every function that a file in suites/ exports is a suite. */
const SUITES = Object.fromEntries(
  readdirSync(join(__dirname, "suites"))
    .filter((name) => name.endsWith(".js"))
    .flatMap((name) => Object.entries(createRequire(__filename)(`./suites/${name}`) as Record<string, Suite>)),
);

async function main(names: string[], { runs, scale, inputs }: Options): Promise<void> {
  const targets: string[][] = [];
  const record = (what: string, value: number, bound: string, isMet: boolean): void => {
    targets.push([what, value.toFixed(2), bound, isMet ? "met" : "MISSED"]);
    if (!isMet) process.exitCode = 1;
  };
  const folder = mkdtempSync(join(tmpdir(), "lakeledger-bench-"));
  const bench: Bench = {
    folder,
    inputs: inputs === undefined ? folder : resolve(inputs),
    runs,
    scale,
    // A memory figure of zero was not measured, and must not pass.
    atMost: (what, value, limit) => record(what, value, `at most ${limit}`, value > 0 && value <= limit),
    atLeast: (what, value, limit) => record(what, value, `at least ${limit}`, value >= limit),
  };
  console.log(`${availableParallelism()} cores of ${cpus()[0]?.model}, Node ${process.versions.node}, scale ${scale}`);
  try {
    for (const name of names.length > 0 ? names : Object.keys(SUITES)) await SUITES[name]!(bench);
  } finally {
    rmSync(bench.folder, { recursive: true, force: true });
    console.log(`\n${formatTable(["Target", "measured", "bound", ""], targets).join("\n")}`);
  }
}

void new Command("npm run bench --")
  .addArgument(new Argument("[suites...]", "by default, all").choices(Object.keys(SUITES)))
  .option("--runs <n>", "runs of each contender", Number, 5)
  .option("--scale <share>", "shrinks the inputs, for trying the benchmark itself", Number, 1)
  .option("--inputs <folder>", "keeps the inputs there for later runs; it must be on the temporary folder's disk")
  .action(main)
  .parseAsync();
