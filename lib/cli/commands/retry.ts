import { findDataset } from "../../config/dataset";
import { knownDataset } from "../../lake/dataset";
import { retryFiles } from "../../ledger/files";
import { type Context, loadDatasets, withLake } from "../context";
import { type Define, examples } from "../define";
import { plural, printJson, printLines } from "../terminal";

async function run({ args, options }: Context<{ path?: string }>): Promise<number> {
  const dataset = findDataset(loadDatasets(options), args[0]!);
  const files = await withLake(options, async (lake) => {
    const { name, source } = await knownDataset(lake, dataset);
    return retryFiles(lake.database, name, source.path + (options.path ?? ""));
  });
  const line =
    files === 0
      ? "No failed or quarantined file was found."
      : `${plural(files, "file")} will be tried by the next run.`;
  await (options.json ? printJson({ files }) : printLines([line]));
  return 0;
}

export function define(command: Define): void {
  command("retry <dataset>", "return failed and quarantined files to PENDING", run)
    .option("--path <prefix>", "only files whose path below the source starts with this")
    .addHelpText("after", examples("retry events --path 2025/week02/"));
}
