import { type HistoryItem, tableHistory } from "../../destinations/iceberg/tags";
import { checkLakeExists, type Context, withLake } from "../context";
import { type Define, examples } from "../define";
import { findOwner } from "../iceberg-owner";
import { formatCount, formatTable, printJson, printLines } from "../terminal";

const HEADER = ["time", "snapshot", "operation", "cause", "rows added", "rows removed", "rows", "files", "tags"];

function cellsOf(item: HistoryItem): string[] {
  const counts = [item.added_rows, item.removed_rows, item.rows, item.files].map(formatCount);
  return [item.time, String(item.snapshot_id), item.operation, item.cause, ...counts, item.tags.join(", ")];
}

async function run({ args, options }: Context): Promise<number> {
  const owner = await findOwner(options, args[0]!);
  await checkLakeExists(options);
  const history = await withLake(options, ({ database }) => tableHistory(database, owner));
  await (options.json ? printJson(history) : printLines(formatTable(HEADER, history.map(cellsOf))));
  return 0;
}

export function define(command: Define): void {
  command("history <dataset>", "list an Iceberg table's snapshots and tags, oldest first", run).addHelpText(
    "after",
    examples("history events"),
  );
}
