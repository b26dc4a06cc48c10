import { spawn } from "node:child_process";
import { join } from "node:path";
import { afterTest } from "./files";

export const CLI = join(__dirname, "../../dist/bin/lakeledger.js");

/** Starts the built CLI. `done` gives its exit status and output; `json` is its standard output, parsed. */
export function startCli(cwd: string, args: string[], env = {}) {
  const child = spawn(process.execPath, [CLI, ...args], { cwd, env: { ...process.env, ...env } });
  const output = { stdout: "", stderr: "" };
  child.stdout.setEncoding("utf8").on("data", (text) => (output.stdout += text));
  child.stderr.setEncoding("utf8").on("data", (text) => (output.stderr += text));
  const done = new Promise<number | null>((resolve) => child.on("close", resolve)).then((status) => ({
    status,
    ...output,
    json: args.includes("--json") && output.stdout ? JSON.parse(output.stdout) : undefined,
  }));
  afterTest(() => {
    child.kill("SIGKILL");
    return done.catch(() => {});
  });
  return { child, done };
}

export function cli(cwd: string, ...args: string[]) {
  return startCli(cwd, args).done;
}

export async function until(condition: () => unknown) {
  while (!(await condition())) await new Promise((resolve) => setTimeout(resolve, 10));
}
