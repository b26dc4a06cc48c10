// `--env NAME`: the command runs in that environment, and this process shows what it printed.
import { createReadStream, existsSync, mkdtempSync } from "node:fs";
import { rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import type { Command } from "commander";
import { type Execution, startExecution } from "../cloud/client";
import type { Answer, CommandLine, Job } from "../cloud/job";
import { QUICK_COMMANDS } from "../cloud/names";
import type { Request } from "../cloud/request";
import { ENVIRONMENT_NAME, environmentsFile, readEnvironments } from "../config/environment";
import { UsageError } from "../errors";
import { routedStore } from "../store/routed-store";
import type { Context, SharedOptions } from "./context";
import { printable, warnLines, write } from "./terminal";

/** Points the AWS clients at the Region of `--env`, and returns its name. */
export function chooseEnvironment({ env, config }: SharedOptions): string {
  if (!ENVIRONMENT_NAME.test(env!)) throw new UsageError("--env takes a name of lower-case letters and digits.");
  const known = existsSync(environmentsFile(config)) ? readEnvironments(config) : [];
  const region = known.find(({ name }) => name === env)?.region;
  if (region) process.env.AWS_REGION = region;
  return env!;
}

export function startIn(options: SharedOptions, label: string, request: Request): Promise<Execution> {
  return startExecution(chooseEnvironment(options), label, request);
}

/** Follows an execution, with a line on standard error for each stage that it reaches. */
export function followStages(execution: Execution, signal: AbortSignal): Promise<Job> {
  let shown: string | undefined;
  return execution.follow(signal, (state) => {
    const stage = state.split(":")[0]!;
    if (stage === shown || ["Check input", "Plan", "What next?"].includes(stage)) return;
    shown = stage;
    warnLines([`${stage}...`]);
  });
}

/** The command's own options as they were given, each as one word, so that no value can pass for an option. */
function commandLine(command: Command, json: boolean | undefined): CommandLine {
  const given = command.options.filter((option) => command.getOptionValueSource(option.attributeName()) === "cli");
  const options = given.flatMap((option) => {
    if (option.long === "--out") return [];
    const values = [command.getOptionValue(option.attributeName()) as string | number | boolean].flat();
    return values.map((value) => (typeof value === "boolean" ? option.long! : `${option.long}=${value}`));
  });
  const writesFile = command.getOptionValue("out") !== undefined;
  return { name: command.name(), options: json ? [...options, "--json"] : options, args: command.args, writesFile };
}

async function show({ stdout, stderr, file }: Answer, { out, json }: { out?: string; json?: boolean }): Promise<void> {
  const store = routedStore(".");
  const scratch = mkdtempSync(join(tmpdir(), "lakeledger-answer-"));
  // A reader that has gone, as `head` does, is no failure.
  const print = (path: string, stream: NodeJS.WriteStream): Promise<void> =>
    pipeline(createReadStream(path), stream, { end: false }).catch(() => {});
  try {
    const fetch = (key: string): Promise<string> => store.fetch({ key }, scratch);
    await print(await fetch(stderr), process.stderr);
    if (file && out !== undefined) {
      await store.put(await fetch(file.url), out);
      const spelt = json ? JSON.stringify(out).slice(1, -1) : printable(out);
      await write((await store.readText(stdout))!.replaceAll(file.path, () => spelt));
    } else await print(await fetch(stdout), process.stdout);
    // What can't be removed now expires with the bucket's lifecycle rule.
    await store.remove([stdout, stderr, ...(file ? [file.url] : [])]).catch(() => {});
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}

export async function runRemotely(command: Command, { options, signal }: Context): Promise<number> {
  const line = commandLine(command, options.json);
  const execution = await startIn(options, line.name, { command: line });
  let answer: Answer;
  try {
    const isQuick = QUICK_COMMANDS.includes(line.name);
    answer = (await (isQuick ? execution.follow(signal, () => {}) : followStages(execution, signal))).answer!;
  } catch (error) {
    if (signal.aborted) await execution.stop();
    throw error;
  }
  await show(answer, options);
  return answer.status;
}
