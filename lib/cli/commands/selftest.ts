import { selftest, type StepResult } from "../../cloud/selftest";
import { UsageError } from "../../errors";
import type { Context } from "../context";
import { type Define, examples } from "../define";
import { chooseEnvironment } from "../remote";
import { printJson, printLines, warnLines } from "../terminal";

function linesOf({ step, passed, error = "", likely_cause: cause, link }: StepResult): string[] {
  if (passed) return [`${step}: passed`];
  const details = [...error.split("\n"), `Likely cause: ${cause}`, `See ${link}`];
  return [`${step}: FAILED`, ...details.map((line) => `  ${line}`)];
}

async function run({ options, signal }: Context<{ workgroup: string }>): Promise<number> {
  if (options.env === undefined) throw new UsageError("selftest tries a deployed environment. Name it with --env.");
  const environment = chooseEnvironment(options);
  warnLines(["This starts two containers, one after the other, and takes a few minutes."]);
  const steps: StepResult[] = [];
  for await (const result of selftest(environment, options.workgroup, signal)) {
    steps.push(result);
    if (!options.json) await printLines(linesOf(result));
  }
  const passed = steps.every((step) => step.passed);
  if (options.json) await printJson({ passed, steps });
  return passed ? 0 : 1;
}

export function define(command: Define): void {
  command("selftest", "send a few records through a deployed environment, from its bucket to Athena", run)
    .option("--workgroup <name>", "the Athena workgroup to query in", "primary")
    .addHelpText("after", examples("selftest --env dev"));
}
