import { addTag, deleteTag } from "../../destinations/iceberg/tags";
import { checkOwnership } from "../../lake/copy";
import { checkLakeExists, type Context, loadDatasets, withLake } from "../context";
import { type Define, examples } from "../define";
import { findOwner } from "../iceberg-owner";
import { plural, printJson, printLines } from "../terminal";

async function run({ args, options }: Context<{ delete?: boolean }>): Promise<number> {
  const [name, tag] = args as [string, string];
  const owner = await findOwner(options, name);
  await checkLakeExists(options);
  const snapshot = await withLake(options, async (lake) => {
    const datasets = loadDatasets(options).filter((dataset) => dataset.name === name);
    await checkOwnership(lake, { datasets, tables: owner.kind === "table" });
    return (options.delete ? deleteTag : addTag)(lake, owner, tag);
  });
  const which = `the snapshot of ${snapshot.time}, with ${plural(snapshot.rows, "row")}`;
  const line = options.delete ? `Deleted the tag ${tag} of ${name}. It named ${which}.` : `Tagged ${which}, as ${tag}.`;
  await (options.json
    ? printJson({ dataset: name, tag, deleted: options.delete ?? false, ...snapshot })
    : printLines([line]));
  return 0;
}

export function define(command: Define): void {
  command("tag <dataset> <name>", "name an Iceberg table's present snapshot, so that its rows are kept", run)
    .option("--delete", "remove the tag, so that its snapshot can expire")
    .addHelpText("after", examples("tag events train-2025-01", "tag events train-2025-01 --delete"));
}
