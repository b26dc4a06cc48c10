import { mkdir, writeFile } from "node:fs/promises";
import { dirname, resolve } from "node:path";
import { codeOf, messageOf, UsageError } from "../../errors";
import { knownDataset } from "../../lake/dataset";
import { type DatasetReport, datasetReport } from "../../read/report";
import { type Context, loadDatasets, withLake } from "../context";
import { type Define, examples } from "../define";
import { reportPage } from "../report/page";
import { printJson, printLines } from "../terminal";

async function run({ options }: Context<{ out: string }>): Promise<number> {
  if (/^\w+:\/\//.test(options.out)) throw new UsageError("--out must be a file on this machine, such as report.html.");
  const datasets = loadDatasets(options);
  const page = await withLake(options, async (lake) => {
    const reports: DatasetReport[] = [];
    for (const dataset of datasets) reports.push(await datasetReport(lake, await knownDataset(lake, dataset)));
    return reportPage(lake.store.url(""), reports, new Date());
  });
  const out = resolve(options.out);
  try {
    await mkdir(dirname(out), { recursive: true });
    await writeFile(out, page);
  } catch (error) {
    if (!["EISDIR", "ENOTDIR", "EEXIST"].includes(codeOf(error)!)) throw error;
    throw new UsageError(`--out must name a file, such as report.html: ${messageOf(error)}.`);
  }
  await (options.json ? printJson({ out }) : printLines([`Wrote ${out}`]));
  return 0;
}

export function define(command: Define): void {
  command("report", "write one HTML page about every dataset", run)
    .option("--out <file>", "where to write it", "report.html")
    .addHelpText("after", examples("report --out report.html"));
}
