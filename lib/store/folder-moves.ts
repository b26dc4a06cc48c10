// Moving files so that no reader sees half of one, and nothing is overwritten unasked.
import { hash, randomUUID } from "node:crypto";
import { linkSync, lstatSync, mkdirSync, realpathSync, renameSync, rmSync, symlinkSync, unlinkSync } from "node:fs";
import { copyFile, open, rm, utimes } from "node:fs/promises";
import { basename, dirname, join, relative } from "node:path";
import { codeOf } from "../errors";
import { contentTag, describeFile, statIfThere } from "./folder-listing";
import { type ArchiveOutcome, isYoungerThan, type ObjectVersion, YOUNG_SECONDS } from "./store";

const NO_LINKS = ["EPERM", "ENOTSUP", "EOPNOTSUPP", "ENOSYS", "EMLINK"];
const COMPARED_BYTES = 2 ** 20;

type Rename = (from: string, to: string) => void;

export async function flush(path: string): Promise<void> {
  const handle = await open(path);
  await handle.sync().finally(() => handle.close());
}

/** Throws EEXIST where a rename would overwrite. */
function renameExclusively(from: string, to: string): void {
  try {
    if (!lstatSync(from).isSymbolicLink()) linkSync(from, to);
    // A relative link would lead elsewhere from its new folder.
    else symlinkSync(relative(realpathSync(dirname(to)), realpathSync(from)), to);
  } catch (error) {
    if (!NO_LINKS.includes(codeOf(error)!)) throw error;
    if (statIfThere(to)) throw Object.assign(new Error(`${to} exists`), { code: "EEXIST" });
    return renameSync(from, to);
  }
  try {
    unlinkSync(from);
  } catch (error) {
    // A rival has finished the move.
    if (codeOf(error) !== "ENOENT") throw error;
  }
}

function makingFolder(rename: Rename, from: string, to: string): void {
  try {
    rename(from, to);
  } catch (error) {
    if (codeOf(error) !== "ENOENT") throw error;
    mkdirSync(dirname(to), { recursive: true });
    rename(from, to);
  }
}

/** Renames. Between file systems it copies under a hidden name first. */
export async function move(from: string, to: string, rename: Rename = renameSync): Promise<void> {
  try {
    return makingFolder(rename, from, to);
  } catch (error) {
    if (codeOf(error) !== "EXDEV") throw error;
  }
  const hidden = join(dirname(to), `.${randomUUID()}.copying`);
  try {
    const stats = statIfThere(from);
    await copyFile(from, hidden);
    await utimes(hidden, stats!.atime, Number(stats!.mtimeNs) / 1e9);
    await flush(hidden);
    rename(hidden, to);
    await flush(dirname(to));
  } finally {
    await rm(hidden, { force: true });
  }
  await rm(from, { force: true });
}

/** Renaming what isn't there changes nothing, but is refused for the mount before the name is looked up. */
function crossesMounts(from: string, to: string): boolean {
  try {
    makingFolder(renameSync, join(dirname(from), ".lakeledger-no-such-file"), to);
    return false;
  } catch (error) {
    return codeOf(error) === "EXDEV" || statIfThere(dirname(from))?.dev !== statIfThere(dirname(to))?.dev;
  }
}

/** Whether a file that has been moved is the given version. A copy keeps its time to about a microsecond. */
function isMoved(path: string, { version, size }: ObjectVersion): boolean {
  const stats = statIfThere(path);
  return (
    Number(stats?.size) === size && Math.abs(Number(stats!.mtimeNs - BigInt(/-(-?\d+)/.exec(version)![1]!))) < 2000
  );
}

async function haveSameBytes(one: string, other: string): Promise<boolean> {
  const files = [await open(one)];
  try {
    files.push(await open(other));
    for (;;) {
      const [a, b] = await Promise.all(files.map((file) => file.read(Buffer.alloc(COMPARED_BYTES))));
      if (a!.bytesRead !== b!.bytesRead || !a!.buffer.equals(b!.buffer)) return false;
      if (a!.bytesRead === 0) return true;
    }
  } finally {
    await Promise.all(files.map((file) => file.close()));
  }
}

/** Returns `Store.archive` for paths. It remembers which folders lie on different mounts. */
export function archiver(): (from: string, to: string, object: ObjectVersion) => Promise<ArchiveOutcome> {
  const crossings = new Map<string, boolean>();
  const needsCopy = (from: string, to: string): boolean => {
    const folders = `${dirname(from)}\0${dirname(to)}`;
    if (!crossings.has(folders)) crossings.set(folders, crossesMounts(from, to));
    return crossings.get(folders)!;
  };

  // No system call deletes a file only if it is unchanged. So the file is first renamed to a hidden name, where no
  // writer can replace it, and is checked there.
  return async function archive(from, to, object, isRepeat = false): Promise<ArchiveOutcome> {
    const name = basename(from);
    const held = `${from.slice(0, -name.length)}.${hash("sha1", name + object.version)}.archiving`;
    const stats = statIfThere(from);
    const current = stats && describeFile("", stats);
    const isInPlace = current?.version === object.version;
    const isHeld = !isInPlace && statIfThere(held) !== undefined;
    try {
      if (statIfThere(to)) {
        if (isInPlace || !isMoved(to, object)) return "taken";
        // Either a move was cut off before its last step, or an earlier version has the same time.
        if (isHeld && !(await haveSameBytes(held, to))) return "taken";
        if (isHeld) rmSync(held, { force: true });
        return "archived";
      }
      if (isInPlace && isYoungerThan(current, YOUNG_SECONDS) && needsCopy(from, to)) return "young";
      if (isInPlace) renameSync(from, held);
      else if (!isHeld) return "gone";
      const moved = statIfThere(held);
      // One that has grown, and can't go back under its own name, is found in the archive by its size.
      const staysHeld = moved && moved.size > object.size && statIfThere(from);
      if (!moved || staysHeld || object.version.startsWith(`${contentTag(moved)}-`)) {
        await move(held, to, renameExclusively);
        return "archived";
      }
    } catch (error) {
      // Another file, or a rival with this one, has come between. A second look tells which.
      if (codeOf(error) === "EEXIST" && isRepeat) return "taken";
      if (isRepeat || !["EEXIST", "ENOENT"].includes(codeOf(error)!)) throw error;
      return archive(from, to, object, true);
    }
    // It was replaced at the last moment. It goes back unread, beside any still newer one.
    renameSync(held, statIfThere(from) ? join(dirname(from), `${Date.now()}-${name}`) : from);
    return "gone";
  };
}
