import { createInterface } from "node:readline/promises";
import type { Command } from "commander";
import { SummaryBuilder } from "../../convert/summary";
import { UsageError } from "../../errors";
import { dropDataset } from "../../operations/drop";
import { checkLakeExists, type Context } from "../context";
import { type Define, examples } from "../define";
import { plural, printable, printJson, printLines } from "../terminal";
import { withWorker } from "../with-worker";

/** It is asked here, before the command is sent to an environment, where nobody could answer. */
async function confirm(command: Command): Promise<void> {
  if (command.getOptionValue("yes")) return;
  const name = command.args[0]!;
  const effect = `This deletes the rows and dead letters of ${printable(name)}. Raw and archived files stay.`;
  if (!process.stdin.isTTY) throw new UsageError(`${effect} To go on, add --yes.`);
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  // Ctrl-C and Ctrl-D reject the question.
  const answer = await terminal.question(`${effect}\nDrop it? [y/N] `).catch(() => "");
  terminal.close();
  if (!/^y(es)?$/i.test(answer.trim())) throw new UsageError("Nothing was dropped.");
  command.setOptionValueWithSource("yes", true, "cli");
}

async function run(context: Context): Promise<number> {
  const { args, options } = context;
  await checkLakeExists(options);
  const result = await withWorker(context, new SummaryBuilder(), (worker) => dropDataset(worker, args[0]!));
  const { dataset, files, rows, dead, archives } = result;
  const lines = [
    `Dropped ${dataset}: removed ${plural(rows, "row")} and ${plural(dead, "dead letter")}, and forgot ${plural(files, "file")}.`,
    ...archives.map(
      (archive) =>
        `Its archive stays in ${archive}, and no run will load it. To load those files again, move them back into the source.`,
    ),
  ];
  await (options.json ? printJson(result) : printLines(lines));
  return 0;
}

export function define(command: Define): void {
  command("drop <dataset>", "delete a dataset's rows and dead letters, and forget its files", run)
    .option("--yes", "don't ask first")
    .hook("preAction", confirm)
    .addHelpText("after", examples("drop events --yes"));
}
