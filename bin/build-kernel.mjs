// Compiles the kernel to dist/kernel.wasm, unless that is newer than all its sources. With --checked it writes
// dist/kernel-checked.wasm, which has assertions and guard bytes and is for the fuzz.
// It is JavaScript because the compiler's type declarations would replace Node's throughout the project.
import { readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { argv, stderr } from "node:process";
import { fileURLToPath, URL } from "node:url";

/** Calls are dear in WebAssembly, so a function of up to this size is inlined. `inline.always` marks larger ones. */
const INLINED_SIZE = 90;
/** These are rare, and would crowd the loops that call them. */
const NEVER_INLINED = [
  "Bytes#grow",
  "fetchAhead",
  "repeatsFolder",
  "returnRetired",
  "zeroed",
  "findKey",
  "~lib/rt/stub/*",
];
/** The optimizer runs afterwards, with those settings. `--debug` keeps the functions' names. */
const OPTIONS = "--debug --runtime stub --enable simd --importMemory --disableWarning 112 -o kernel.wasm";

const isChecked = argv.includes("--checked");
const inPackage = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
const folder = inPackage("lib/convert/kernel/assembly");
const target = inPackage(isChecked ? "dist/kernel-checked.wasm" : "dist/kernel.wasm");
const sources = [
  ...readdirSync(folder, { recursive: true }).map((name) => join(folder, name)),
  ...[
    "lib/convert/kernel/codes.ts",
    "lib/formats/packed/codes.ts",
    "lib/schema/kind-numbers.ts",
    "lib/schema/type-codes.ts",
    "bin/build-kernel.mjs",
  ].map(inPackage),
];

async function compile() {
  const asc = await import("assemblyscript/asc");
  const { default: binaryen } = await import("assemblyscript/binaryen");
  const options = [...OPTIONS.split(" "), ...(isChecked ? [] : ["--noAssert", "--use", "abort="])];
  let compiled;
  const { error } = await asc.main([join(folder, "index.ts"), ...options], {
    stderr,
    writeFile: (_, contents) => void (compiled = contents),
  });
  if (error) throw error;
  const module = binaryen.readBinary(compiled);
  const { SIMD128, BulkMemory, BulkMemoryOpt, SignExt, NontrappingFPToInt, MutableGlobals } = binaryen.Features;
  module.setFeatures(SIMD128 | BulkMemory | BulkMemoryOpt | SignExt | NontrappingFPToInt | MutableGlobals);
  binaryen.setOptimizeLevel(3);
  binaryen.setShrinkLevel(0);
  binaryen.setDebugInfo(true);
  binaryen.setAlwaysInlineMaxSize(INLINED_SIZE);
  binaryen.setOneCallerInlineMaxSize(INLINED_SIZE);
  for (const name of NEVER_INLINED) {
    binaryen.setPassArgument("no-inline", `*${name}`);
    module.runPasses(["no-inline"]);
  }
  module.optimize();
  return module.emitBinary();
}

const builtAt = statSync(target, { throwIfNoEntry: false })?.mtimeMs ?? 0;
if (sources.some((path) => statSync(path).mtimeMs >= builtAt)) writeFileSync(target, await compile());
