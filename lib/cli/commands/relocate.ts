import { followMove } from "../../destinations/moved";
import { UsageError } from "../../errors";
import { relocateLake } from "../../lake/identity";
import { readMarker } from "../../lake/marker";
import { connectLake, storeFor } from "../../lake/open-lake";
import type { Context } from "../context";
import { type Define, examples } from "../define";
import { printJson, printLines, warnLines } from "../terminal";

async function run({ options }: Context): Promise<number> {
  const store = storeFor(options);
  if (!(await readMarker(store, store.url(""))))
    throw new UsageError(`There is no lake at ${store.url("")}. Name the copy with --lake.`);
  const lake = await connectLake(options);
  const result = await relocateLake(lake.store, lake.database)
    .then(async (done) => ({ ...done, warnings: [...done.warnings, ...(await followMove(lake))] }))
    .finally(() => lake.close());
  warnLines(result.warnings.map(({ file, message }) => `Warning: ${file}: ${message}`));
  const lines = [
    `The lake at ${result.lake} is the real one.`,
    ...result.former.map((url) => `The one at ${url} now counts as a copy.`),
  ];
  await (options.json ? printJson(result) : printLines(lines));
  return 0;
}

export function define(command: Define): void {
  command("relocate", "declare that this copy of a lake is now the real one", run).addHelpText(
    "after",
    examples("relocate --lake /new-disk/lake"),
  );
}
