import { publishTable } from "../../destinations/iceberg/publish";
import { messageOf, UsageError } from "../../errors";
import { relocateLake, type Relocation } from "../../lake/identity";
import type { Lake } from "../../lake/lake";
import { readMarker } from "../../lake/marker";
import { connectLake, storeFor } from "../../lake/open-lake";
import { icebergOwners } from "../../ledger/iceberg-tables";
import type { Context } from "../context";
import { type Define, examples } from "../define";
import { printJson, printLines, warnLines } from "../terminal";

/** An Iceberg table's metadata would still lead to the original's files. The catalog follows with the next run. */
async function relocate({ store, database }: Lake): Promise<Relocation> {
  const result = await relocateLake(store, database);
  for (const owner of await icebergOwners(database)) {
    await publishTable({ store, database }, owner).catch((error: unknown) => {
      const message = `Its Iceberg metadata was not written again. The next run does that. ${messageOf(error)}`;
      result.warnings.push({ file: owner.name, message });
    });
  }
  return result;
}

async function run({ options }: Context): Promise<number> {
  const store = storeFor(options);
  if (!(await readMarker(store, store.url(""))))
    throw new UsageError(`There is no lake at ${store.url("")}. Name the copy with --lake.`);
  const lake = await connectLake(options);
  const result = await relocate(lake).finally(() => lake.close());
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
