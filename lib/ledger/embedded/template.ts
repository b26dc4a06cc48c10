// initdb takes most of a second. The build runs it once and packs the result, which is several times quicker to unpack.
// A package that was built on another kind of machine has no template for this one, and runs initdb.
import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { deserialize, serialize } from "node:v8";
import { gunzipSync, gzipSync } from "node:zlib";
import { packageRoot } from "../../package-root";
import type { Launcher } from "./launcher";

/** Without content, it is a folder. Parents come first. */
type Entry = [name: string, content?: Buffer];

const UNPACKED_BYTES = 2 ** 24;

export function templatePath({ build }: Launcher): string {
  return join(packageRoot(), "dist/postgres-template", `${build}.gz`);
}

export function packTemplate(cluster: string, path: string): void {
  // A new cluster holds three copies of one database. An object that is met again is serialised only once.
  const distinct = new Map<string, Buffer>();
  const entryOf = (name: string): Entry => {
    if (statSync(join(cluster, name)).isDirectory()) return [name];
    const content = readFileSync(join(cluster, name));
    const text = content.toString("latin1");
    if (!distinct.has(text)) distinct.set(text, content);
    return [name, distinct.get(text)];
  };
  const entries = readdirSync(cluster, { recursive: true, encoding: "utf8" }).sort().map(entryOf);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, gzipSync(serialize(entries)));
}

/** Fills an empty folder. Returns false, having written nothing, if there is no template that this Node can read. */
export function unpackTemplate(launcher: Launcher, path: string, cluster: string): boolean {
  let entries: Entry[];
  try {
    entries = deserialize(gunzipSync(readFileSync(path), { chunkSize: UNPACKED_BYTES })) as Entry[];
  } catch {
    return false;
  }
  for (const [name, content] of entries) {
    const target = `${cluster}/${name}`;
    if (content) writeFileSync(target, content, { mode: 0o600 });
    else mkdirSync(target, { mode: 0o700 });
    launcher.hand(target);
  }
  return true;
}
