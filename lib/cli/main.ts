import { constants } from "node:os";
import { type Command, CommanderError } from "commander";
import { REMOTE_COMMANDS } from "../cloud/names";
import { UsageError } from "../errors";
import type { Context, SharedOptions } from "./context";
import { describeFailure } from "./failure";
import { buildProgram } from "./program";
import { warnLines } from "./terminal";

/** These work on an environment, but run on this machine. */
const STEER_FROM_HERE = ["backfill", "selftest"];

/** Refuses what would leave it unclear which lake is meant. Commands that have no lake ignore LAKELEDGER_ENV. */
function runsRemotely(command: Command, { env }: SharedOptions): boolean {
  if (env === undefined) return false;
  const name = command.name();
  const isTyped = (key: string): boolean => command.getOptionValueSourceWithGlobals(key) === "cli";
  if (name === "run" && isTyped("watch"))
    throw new UsageError(
      `run --watch works from this machine, and ${env} loads by its own triggers. Drop --env and LAKELEDGER_ENV.`,
    );
  if (name === "run")
    throw new UsageError(`run works from this machine. In ${env}, use: backfill DATASET --env ${env}`);
  if (name === "query" && isTyped("out")) {
    throw new UsageError(
      `query --out works from this machine. To save rows from ${env}, use: query SQL --env ${env} --json > rows.json`,
    );
  }
  if (!STEER_FROM_HERE.includes(name) && !REMOTE_COMMANDS.includes(name)) {
    if (isTyped("env")) throw new UsageError(`${name} works on this machine's files alone. Drop --env.`);
    return false;
  }
  if (["lake", "databaseUrl", "databaseSecret", "catalog"].some(isTyped)) {
    throw new UsageError(
      `The environment ${env} has its own lake, database and catalog. Drop those flags, or --env and LAKELEDGER_ENV.`,
    );
  }
  return !STEER_FROM_HERE.includes(name);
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
  if (process.env.LAKELEDGER_PROFILE) (await import("./effort.js")).reportEffortAtExit();
  // The reader has gone, as `head` does. The command still has to clean up.
  for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});

  const program = await buildProgram(argv, async (command, action) => {
    const options = command.optsWithGlobals<SharedOptions>();
    options.json ??= /^(1|true|yes)$/i.test(process.env.LAKELEDGER_JSON ?? "");
    for (const key of ["databaseUrl", "databaseSecret", "catalog", "env"] as const) options[key] ||= undefined;
    options.overrides = process.env.LAKELEDGER_OVERRIDES;
    const context = { args: command.args, options, signal: controller.signal } as Context<never>;
    status = runsRemotely(command, options)
      ? await (await import("./remote.js")).runRemotely(command, context)
      : await action(context);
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
