import { UsageError } from "../../errors";
import type { Context } from "../context";
import { type Define, examples } from "../define";
import { followStages, startIn } from "../remote";
import { plural, printJson, printLines, warnLines } from "../terminal";

async function run({ args, options, signal }: Context<{ path?: string; wait: boolean }>): Promise<number> {
  const { env, path, json } = options;
  if (env === undefined) throw new UsageError("backfill needs --env NAME. To load a lake from here, use: run");
  const execution = await startIn(options, `backfill-${args[0]!.replace(/\W/g, "-")}`, { dataset: args[0], path });
  if (!options.wait) {
    await (json ? printJson({ execution: execution.arn }) : printLines([execution.arn]));
    return 0;
  }
  warnLines([`Started ${execution.arn}`, `See how far it is with: lakeledger status --env ${env}`]);
  try {
    const { listed, totals } = await followStages(execution, signal);
    const { files, rows, dead, rescued } = totals!;
    const counts = `${plural(rows, "row")}, ${plural(dead, "dead letter")}, ${plural(rescued, "row")} with rescued values`;
    const line = `Listed ${plural(listed, "new file")} and loaded ${plural(files, "file")}: ${counts}.`;
    await (json ? printJson({ execution: execution.arn, listed, ...totals }) : printLines([line]));
    return 0;
  } catch (error) {
    if (!signal.aborted) throw error;
    warnLines(["The backfill goes on without this terminal. To end it, stop the execution in the console."]);
    return 130;
  }
}

export function define(command: Define): void {
  command("backfill <dataset>", "load a dataset in a deployed environment", run)
    .option("--path <prefix>", "list only files whose path below the source starts with this")
    .option("--no-wait", "print the execution's ARN rather than follow it")
    .addHelpText("after", examples("backfill events --env prod --path 2024/"));
}
