import { existsSync, mkdirSync, realpathSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { readDataset } from "../../config/dataset";
import { UsageError } from "../../errors";
import { check } from "../../standalone/check";
import { findLooseFiles } from "../../standalone/loose-files";
import type { Context } from "../context";
import { type Define, examples } from "../define";
import { FindingsReport } from "../findings-report";
import { withProgressBar } from "../progress-bar";
import { countsLine, findingLines, problemLines } from "../summary";
import { plural, printJson, printLines, warnLines } from "../terminal";

function prepareReport(path: string, readPaths: string[]): void {
  if (!existsSync(path)) return void mkdirSync(dirname(path), { recursive: true });
  const real = realpathSync(path);
  if (statSync(path).isDirectory() || readPaths.some((other) => existsSync(other) && realpathSync(other) === real)) {
    throw new UsageError(`${path} is a folder or one of the files that are read. Name another file with --report.`);
  }
}

async function run({ args, options, signal }: Context<{ dataset: string; report?: string }>): Promise<number> {
  const dataset = readDataset(options.dataset);
  const input = await findLooseFiles(args, dataset.source);
  if (input.files.length + input.problems.length === 0) {
    throw new UsageError(`There is no file to check in ${args.join(", ")}. See source.include and source.exclude.`);
  }
  if (options.report) prepareReport(options.report, [options.dataset, ...input.files.map(({ path }) => path)]);
  const report = options.report ? new FindingsReport(dataset) : undefined;
  try {
    const onFile = report?.add.bind(report);
    const summary = await withProgressBar((progress) => check({ input, dataset, onFile, signal, progress }));
    await report?.write(options.report!, summary);
    const isClean = summary.finding_details.length + summary.problems.length === 0;
    warnLines(problemLines(summary));
    const lines = [
      ...findingLines(summary.finding_details),
      `Checked ${plural(input.files.length, "file")}${isClean ? ", and found nothing wrong" : ""}. ${countsLine(summary)}`,
      ...(report ? [`The report is in ${options.report}`] : []),
    ];
    await (options.json ? printJson(summary) : printLines(lines));
    return isClean ? 0 : 1;
  } finally {
    report?.close();
  }
}

export function define(command: Define): void {
  command("check <inputs...>", "validate files or folders, and write no Parquet", run)
    .requiredOption("--dataset <file>", "a dataset's YAML file")
    .option("--report <file>", "write every finding to a text file, grouped by field")
    .addHelpText("after", examples("check playlist.txt --dataset playlist.yaml --report findings.txt"));
}
