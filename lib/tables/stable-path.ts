// In a local lake, tables/NAME is a symbolic link to a folder with just the files of the current version.
import { randomUUID } from "node:crypto";
import { copyFile, link, mkdir, readlink, rename, rm, symlink } from "node:fs/promises";
import { dirname, join, relative } from "node:path";
import { TABLE_LINKS } from "../config/paths";
import { codeOf, messageOf, OutageError } from "../errors";
import type { TableContent, Version } from "../ledger/tables";
import { partitionFolder } from "../schema/partitions";
import type { Store } from "../store/store";

export function linksFolder({ folder }: Version): string {
  return `${folder}linked/`;
}

/** Gathers a version's files, which may lie in several versions' folders, as hard links. It runs before the switch. */
export async function gatherFiles(store: Store, version: Version, content: TableContent): Promise<void> {
  const folder = store.url(linksFolder(version));
  if (content.format === "hudi") {
    await mkdir(dirname(folder), { recursive: true });
    return symlink(relative(dirname(folder), store.url(content.folder)), folder, "dir");
  }
  await mkdir(folder, { recursive: true });
  for (const { key, partition } of content.files) {
    const path = join(folder, partitionFolder(content.partitionBy, partition), key.slice(key.lastIndexOf("/") + 1));
    await mkdir(dirname(path), { recursive: true });
    // Some file systems have no links.
    await link(store.url(key), path).catch(() => copyFile(store.url(key), path));
  }
}

/** Points the table's path at a version in one step. Returns whether it pointed elsewhere. */
export async function pointAt(store: Store, table: string, version: Version): Promise<boolean> {
  const path = store.url(TABLE_LINKS + table);
  const target = relative(dirname(path), store.url(linksFolder(version)));
  if ((await readlink(path).catch(() => undefined)) === target) return false;
  const hidden = join(dirname(path), `.${randomUUID()}`);
  try {
    await mkdir(dirname(path), { recursive: true });
    await symlink(target, hidden, "dir");
    await rename(hidden, path);
    return true;
  } catch (error) {
    await rm(hidden, { force: true }).catch(() => {});
    const remedy = codeOf(error) === "EISDIR" ? "Move that folder away" : "Mend that";
    throw new OutageError(`Cannot make the link ${path}: ${messageOf(error)}. ${remedy}, then run again.`);
  }
}
