import { join } from "node:path";
import { namedFiles } from "../../config/dataset";
import { SummaryBuilder } from "../../convert/summary";
import { renameDataset } from "../../operations/rename";
import { checkLakeExists, type Context, loadDatasets } from "../context";
import { type Define, examples } from "../define";
import { printJson, printLines } from "../terminal";
import { withWorker } from "../with-worker";

async function run(context: Context): Promise<number> {
  const { args, options } = context;
  const [from, to] = args as [string, string];
  const files = namedFiles(join(options.config, "datasets"));
  const configs = files.length > 0 ? loadDatasets(options) : [];
  await checkLakeExists(options);
  const result = await withWorker(context, new SummaryBuilder(), (worker) => renameDataset(worker, configs, from, to));
  const old = files.find(({ name }) => name === from);
  const lines = [
    `${from} is now ${to}. Its files stay in ${result.destination}.`,
    ...(old ? [`Before the next run, rename ${old.path} to ${to}.yaml.`] : []),
  ];
  await (options.json ? printJson(result) : printLines(lines));
  return 0;
}

export function define(command: Define): void {
  command("rename <old> <new>", "carry a dataset's ledger and catalog entries over to a new name", run).addHelpText(
    "after",
    examples("rename events clicks"),
  );
}
