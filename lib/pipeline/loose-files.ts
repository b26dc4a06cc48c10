import { statSync } from "node:fs";
import { basename, resolve } from "node:path";
import type { Source } from "../config/dataset";
import { inputFilter } from "../config/paths";
import type { LocalFile } from "../convert/scan/protocol";
import { messageOf, UsageError } from "../errors";
import { listFolder } from "../store/folder-listing";

export interface LooseFiles {
  /** In order of path, numbered from 1. */
  files: LocalFile[];
  unreadable: { key: string; message: string }[];
}

/** The input files among paths that a user gave. A file that is named outright is input whatever its name. */
export function findLooseFiles(inputs: string[], source: Source, skippedFolder?: string): LooseFiles {
  const isInput = inputFilter(source);
  const found = new Map<string, { relativePath: string; size: number }>();
  const unreadable: LooseFiles["unreadable"] = [];
  for (const input of inputs) {
    const path = resolve(input);
    let stats;
    try {
      stats = statSync(path);
    } catch (error) {
      throw new UsageError(`Cannot read ${input}: ${messageOf(error)}. Name a file or a folder on this machine.`);
    }
    if (stats.isFile()) found.set(path, { relativePath: basename(path), size: stats.size });
    else if (!stats.isDirectory()) throw new UsageError(`${input} is a pipe or a device. Save it to a file first.`);
    else {
      const folder = path.replace(/\/?$/, "/");
      for (const page of listFolder(folder, (key) => key)) {
        unreadable.push(...(page.unreadable ?? []));
        for (const { key, size } of page.objects) {
          const relativePath = key.slice(folder.length);
          const isSkipped = skippedFolder !== undefined && key.startsWith(`${skippedFolder}/`);
          if (isInput(relativePath) && !isSkipped) found.set(key, { relativePath, size });
        }
      }
    }
  }
  const files = [...found.keys()]
    .sort()
    .map((path, index) => ({ id: index + 1, url: path, path, earlier: [], ...found.get(path)! }));
  return { files, unreadable };
}
