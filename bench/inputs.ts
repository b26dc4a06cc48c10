// Inputs take longer to write than to load, so each is written once.
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Expected } from "./events";
import type { Bench, Input } from "./suite";

/** The input in `folder`, if it was written to its end. Otherwise the folder is made ready for it. */
export function finishedInput(folder: string): Input | undefined {
  const note = `${folder}.json`;
  if (existsSync(folder) && existsSync(note))
    return { folder, expected: JSON.parse(readFileSync(note, "utf8")) as Expected };
  for (const path of [note, folder]) rmSync(path, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  return undefined;
}

export function finishInput(folder: string, expected: Expected): Input {
  writeFileSync(`${folder}.json`, JSON.stringify(expected));
  return { folder, expected };
}

/** Has `write` fill a folder, unless an earlier suite or run has done so under this name. */
export function inputNamed(bench: Bench, name: string, write: (folder: string) => Expected): Input {
  const folder = join(bench.inputs, `${name}-at-${bench.scale}`);
  return finishedInput(folder) ?? finishInput(folder, write(folder));
}

/** Frees the disk of inputs that no later suite needs, unless they are to be kept. */
export function discard(bench: Bench, ...inputs: Input[]): void {
  if (bench.inputs === bench.folder) for (const { folder } of inputs) rmSync(folder, { recursive: true });
}
