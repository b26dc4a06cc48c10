// The folders that become the Lambdas' code and the worker's image.
import { chmodSync, copyFileSync, existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, join } from "node:path";
import { UsageError } from "../errors";
import { packageRoot } from "../package-root";
import type { Platform } from "./platform";

/** Assembles bundles, migrations and config in a folder that lasts until the process ends. */
function assemble({ datasets, tables }: Platform, paths: string[]): string {
  const root = packageRoot();
  if (!existsSync(join(root, "dist/bundle"))) throw new UsageError("There is no dist/bundle. Run: npm run build");
  const folder = mkdtempSync(join(tmpdir(), "lakeledger-asset-"));
  process.once("exit", () => rmSync(folder, { recursive: true, force: true }));
  const add = (from: string, subfolder: string): void => {
    const to = join(folder, subfolder, basename(from));
    mkdirSync(dirname(to), { recursive: true });
    copyFileSync(from, to);
    // Lambda runs as a user of its own, whatever the mode of the file here.
    chmodSync(to, 0o644);
    chmodSync(dirname(to), 0o755);
  };
  for (const path of [...paths, "dist/bundle/package.json", "dist/bundle/cli.js"]) add(join(root, path), "");
  for (const name of readdirSync(join(root, "sql"))) add(join(root, "sql", name), "sql");
  for (const { file } of datasets) add(file, "config/datasets");
  for (const { file } of tables) add(file, "config/tables");
  return folder;
}

export function lambdaFolder(platform: Platform): string {
  return assemble(platform, ["dist/bundle/lambdas.js"]);
}

export function imageFolder(platform: Platform): string {
  return assemble(platform, [
    "dist/bundle/worker.js",
    "dist/bundle/scan-worker.js",
    "dist/bundle/kernel.wasm",
    "workers/batch-processor/Dockerfile",
  ]);
}
