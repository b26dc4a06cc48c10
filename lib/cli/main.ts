import { constants } from "node:os";
import { CommanderError } from "commander";
import { codeOf, diskFullError, isDiskFull, messageOf, UsageError } from "../errors";
import type { Context, SharedOptions } from "./context";
import { buildProgram } from "./program";
import { warnLines } from "./terminal";

function describeFailure(error: unknown): string {
  if (isDiskFull(error)) return diskFullError((error as NodeJS.ErrnoException).path ?? "the output", error).message;
  const isDenied = ["EACCES", "EPERM", "EROFS"].includes(codeOf(error)!);
  return messageOf(error) + (isDenied ? ". Give this user access, or choose another folder." : "");
}

/** Runs one command line, and returns its exit status. */
export async function main(argv: string[]): Promise<number> {
  const controller = new AbortController();
  let status = 0;
  let stopStatus: number | undefined;
  for (const name of ["SIGINT", "SIGTERM"] as const) {
    const firstAt = { time: 0 };
    process.on(name, () => {
      stopStatus = 128 + constants.signals[name];
      // npm passes on a Ctrl-C that the terminal has already sent, so only a later one is a second press.
      if (controller.signal.aborted && Date.now() - firstAt.time > 500) process.exit(stopStatus);
      firstAt.time ||= Date.now();
      controller.abort(new Error("Stopped."));
    });
  }
  // The reader has gone, as `head` does. The command still has to clean up.
  for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});

  const program = buildProgram(async (command, load) => {
    const options = command.optsWithGlobals<SharedOptions>();
    options.json ??= /^(1|true|yes)$/i.test(process.env.LAKELEDGER_JSON ?? "");
    options.databaseUrl ||= undefined;
    options.catalog ||= undefined;
    options.overrides = process.env.LAKELEDGER_OVERRIDES;
    status = await (
      await load({ ...options })
    ).run({ args: command.args, options, signal: controller.signal } as Context<never>);
  });
  try {
    await program.parseAsync(argv);
    return status;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
    if (stopStatus !== undefined) {
      warnLines(["Stopped. Nothing is half done: run the command again to go on."]);
      return stopStatus;
    }
    warnLines(`Error: ${describeFailure(error)}`.split("\n"));
    if (process.env.LAKELEDGER_DEBUG) console.error(error);
    return error instanceof UsageError ? 2 : 1;
  }
}
