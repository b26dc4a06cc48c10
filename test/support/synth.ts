import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";

export const ROOT = join(__dirname, "../..");
export const CDK_CONTEXT = JSON.parse(readFileSync(join(ROOT, "cdk.json"), "utf8")).context;

/** Runs the built CDK app as the CDK's command does, but with no credentials, no Docker and nothing else on the path. */
export function synth(out: string, name: string, config = join(ROOT, "config")) {
  const env = { CDK_OUTDIR: out, CDK_CONTEXT_JSON: JSON.stringify({ ...CDK_CONTEXT, env: name, config }), PATH: "" };
  execFileSync(process.execPath, [join(ROOT, "dist/bin/app.js")], { env, stdio: "pipe" });
  const read = (file: string) => JSON.parse(readFileSync(join(out, file), "utf8"));
  const files = ["data", "pipeline"].map((stack) => `lakeledger-${name}-${stack}.template.json`);
  const { dockerImages } = read(`lakeledger-${name}-pipeline.assets.json`);
  const [image] = Object.values<{ source: { directory: string } }>(dockerImages);
  return {
    out,
    files: files.map((file) => join(out, file)),
    data: read(files[0]!),
    pipeline: read(files[1]!),
    imageFolder: join(out, image!.source.directory),
  };
}

export type Synthesis = ReturnType<typeof synth>;
