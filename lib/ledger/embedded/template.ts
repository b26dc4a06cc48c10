// initdb and the migrations take most of a second. The build runs them once and packs the result, for lakes to unpack.
// A package that was built on another kind of machine has no template for this one, and runs initdb.
import { createHash } from "node:crypto";
import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { deserialize, serialize } from "node:v8";
import { packageRoot } from "../../package-root";
import type { Launcher } from "./launcher";

/** Without content, it is a folder. Parents come first. */
type Entry = [name: string, content?: Buffer];

/** It is named by the programs and the migrations that made it. */
export function templatePath({ build }: Launcher): string {
  const [hash, sql] = [createHash("sha256"), join(packageRoot(), "sql")];
  for (const name of readdirSync(sql).sort()) hash.update(readFileSync(join(sql, name)));
  return join(packageRoot(), "dist/postgres-template", `${build}-${hash.digest("hex").slice(0, 8)}`);
}

export function packTemplate(cluster: string, path: string): void {
  const entryOf = (name: string): Entry =>
    statSync(join(cluster, name)).isDirectory() ? [name] : [name, readFileSync(join(cluster, name))];
  const entries = readdirSync(cluster, { recursive: true, encoding: "utf8" }).sort().map(entryOf);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, serialize(entries));
}

/** Fills an empty folder. Returns false, having written nothing, if there is no template that this Node can read. */
export function unpackTemplate(launcher: Launcher, path: string, cluster: string): boolean {
  let entries: Entry[];
  try {
    entries = deserialize(readFileSync(path)) as Entry[];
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
