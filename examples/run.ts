// Runs an example in a new lake: each folder of its input/ arrives in turn and is loaded, and show.sql shows the result.
import { cpSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join, relative } from "node:path";
import { Argument, Command } from "commander";
import { showCommand } from "../bench/show-command";
import { packageRoot } from "../lib/package-root";

const EXAMPLES = relative(".", join(packageRoot(), "examples")) || ".";

function runExample(name: string): void {
  const folder = join(EXAMPLES, name);
  const lake = join(folder, "lake");
  const flags = ["--config", join(folder, "config"), "--lake", lake];
  rmSync(lake, { recursive: true, force: true });
  for (const step of readdirSync(join(folder, "input")).sort()) {
    console.log(`\nThe files of ${join(folder, "input", step)} arrive.`);
    cpSync(join(folder, "input", step), lake, { recursive: true });
    showCommand("run", ...flags);
    showCommand("query", readFileSync(join(folder, "show.sql"), "utf8").trim(), ...flags);
  }
  showCommand("status", ...flags);
}

new Command("npm run example --")
  .addArgument(new Argument("<name>").choices(["posts", "dynamodb"]))
  .action(runExample)
  .parse();
