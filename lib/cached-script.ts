// Finding and compiling some 400 modules takes longer than loading a small lake. So the command and its threads run
// from bundles, which the build has compiled ahead. Another version of Node ignores that work, and compiles them itself.
import { isAscii } from "node:buffer";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname } from "node:path";
import { setFlagsFromString } from "node:v8";
import { Script } from "node:vm";

type Wrapper = (module: { exports: object }, require: NodeJS.Require, filename: string, folder: string) => void;

function compile(path: string, cachedData?: Buffer): Script {
  const bytes = readFileSync(path);
  // Decoding megabytes as UTF-8 takes half as long as reading their compiled form.
  const code = bytes.toString(isAscii(bytes) ? "latin1" : "utf8");
  const source = `(function (module, require, __filename, __dirname) {${code}\n})`;
  return new Script(source, { filename: path, cachedData });
}

/** Compiles every function of a bundle, and stores the result beside it. */
export function cacheScript(path: string): void {
  setFlagsFromString("--no-lazy");
  const script = compile(path);
  // The engine takes a cache only from a process with its own flags.
  setFlagsFromString("--lazy");
  writeFileSync(`${path}.cache`, script.createCachedData());
}

export function runCachedScript(path: string): void {
  const script = compile(path, existsSync(`${path}.cache`) ? readFileSync(`${path}.cache`) : undefined);
  (script.runInThisContext() as Wrapper)({ exports: {} }, createRequire(path), path, dirname(path));
}
