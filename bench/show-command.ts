import { spawnSync } from "node:child_process";
import { CLI } from "./measure";

/** Prints a command as a user would type it, and runs it. If it fails, this process ends with it. */
export function showCommand(...args: string[]): void {
  console.log(`\n$ npx lakeledger ${args.map((arg) => (arg.includes(" ") ? `"${arg}"` : arg)).join(" ")}`);
  // It must not reach a lake or a database that the user has named in the environment.
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith("LAKELEDGER_")));
  const { status } = spawnSync(process.execPath, [CLI, ...args], { stdio: "inherit", env });
  if (status !== 0) process.exit(status ?? 1);
}
