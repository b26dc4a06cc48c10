// Compiles the kernel to dist/kernel.wasm, unless that is newer than all its sources.
// It is JavaScript because the compiler's type declarations would replace Node's throughout the project.
import { readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { stderr } from "node:process";
import { fileURLToPath, URL } from "node:url";

/** Calls are dear in WebAssembly. So every function that the host does not call is inlined, except for these rare or recursive ones. */
const INLINED_SIZE = 100_000;
const NEVER_INLINED = [
  ...["Bytes#grow", "readExponent", "scaleWidely", "skipValue", "findKey", "addNulls", "takeBoolean"],
  ...[
    "readMembers",
    "readList",
    "mended/read*",
    "closeRaw",
    "readAgain",
    "readRow",
    "classify",
    "readEscaped",
    "readTimestamp",
    "lookUp",
    "table/enter",
    "zeroed",
    "~lib/*alloc",
  ],
  ...["buildDictionary", "reportBounds", "writeHybrid", "appendTape", "MeetsRules"],
];
/** The optimizer runs afterwards, with those settings. `--debug` keeps the functions' names. */
const OPTIONS = "--debug --noAssert --runtime stub --enable simd --importMemory --use abort= -o kernel.wasm";

const inPackage = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
const folder = inPackage("lib/convert/kernel/assembly");
const target = inPackage("dist/kernel.wasm");
const sources = [
  ...readdirSync(folder, { recursive: true }).map((name) => join(folder, name)),
  ...[
    "lib/convert/kernel/codes.ts",
    "lib/schema/kind-numbers.ts",
    "lib/schema/type-codes.ts",
    "bin/build-kernel.mjs",
  ].map(inPackage),
];

async function compile() {
  const asc = await import("assemblyscript/asc");
  const { default: binaryen } = await import("assemblyscript/binaryen");
  let compiled;
  const { error } = await asc.main([join(folder, "index.ts"), ...OPTIONS.split(" ")], {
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
  for (const name of NEVER_INLINED) {
    binaryen.setPassArgument("no-inline", `*${name}`);
    module.runPasses(["no-inline"]);
  }
  module.optimize();
  return module.emitBinary();
}

const builtAt = statSync(target, { throwIfNoEntry: false })?.mtimeMs ?? 0;
if (sources.some((path) => statSync(path).mtimeMs >= builtAt)) writeFileSync(target, await compile());
