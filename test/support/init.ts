import { readFileSync } from "node:fs";
import { join } from "node:path";
import { init } from "../../lib/standalone/init/init";
import { type Files, tempFolder, writeFiles } from "./files";

/** The YAML that `init` writes for a folder of files. */
export async function initialized(files: Files) {
  const folder = tempFolder();
  const [lake, raw] = [join(folder, "lake"), join(folder, "lake/raw")];
  writeFiles(raw, files);
  return readFileSync((await init({ config: join(folder, "config"), lake, samples: [raw] })).file, "utf8");
}
