import { execFileSync } from "node:child_process";
import { copyFileSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { packageRoot } from "../lib/package-root";

/** The bin folder of `.venvs/NAME`, which is made anew whenever the requirements (a path in the project) change. */
export function virtualEnv(name: string, requirements: string): string {
  const [folder, pinned] = [join(packageRoot(), ".venvs", name), join(packageRoot(), requirements)];
  const installed = join(folder, "installed.txt");
  if (!existsSync(installed) || !readFileSync(installed).equals(readFileSync(pinned))) {
    execFileSync("python3", ["-m", "venv", "--clear", folder], { stdio: "inherit" });
    const install = ["install", "--quiet", "--disable-pip-version-check", "--requirement", pinned];
    execFileSync(join(folder, "bin/pip"), install, { stdio: "inherit" });
    copyFileSync(pinned, installed);
  }
  return join(folder, "bin");
}
