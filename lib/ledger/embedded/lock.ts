// The lock on a cluster. Postgres's own is a process id in a file, which means nothing in another container. This one
// is the kernel's: the server's processes inherit it, and it comes free when the last of them has gone.
import { spawnSync } from "node:child_process";
import { closeSync, constants, fstatSync, ftruncateSync, openSync, readFileSync, statSync, writeSync } from "node:fs";
import { join } from "node:path";
import { codeOf } from "../../errors";

export interface Lock {
  descriptor: number;
  /** False where the system or the file system has no such locks, and nobody is kept out. */
  isEnforced: boolean;
}

/** What whoever starts a server writes in the lock's file. */
export interface Holder {
  socketFolder: string;
  host: string;
  /** The `pidSpace` and the mount namespace that the server runs in. */
  pids: string;
  mounts: string;
}

/** macOS takes the lock as it opens the file. Node has no name for the flag. */
const O_EXLOCK = 0x20;
const BUSY = 1;
/** Node has no flock(2), so a child calls it on the descriptor that the two share. */
const LOCKERS = [
  ["flock", "-n", "3"],
  ["perl", "-e", `open(F, "+<&=3") or exit 2; flock(F, 6) or exit($!{EWOULDBLOCK} ? ${BUSY} : 2)`],
];

function lockPath(stateFolder: string): string {
  return join(stateFolder, "postgres.lock");
}

function lockOnMac(path: string, flags: number): Lock | undefined {
  try {
    return { descriptor: openSync(path, flags | O_EXLOCK | constants.O_NONBLOCK), isEnforced: true };
  } catch (error) {
    return codeOf(error) === "EAGAIN" ? undefined : { descriptor: openSync(path, flags), isEnforced: false };
  }
}

/** Undefined if another has it. It lasts until the descriptor is closed, here and in every child that was given it. */
export function tryLock(stateFolder: string): Lock | undefined {
  const flags = constants.O_RDWR | constants.O_CREAT;
  if (process.platform === "darwin") return lockOnMac(lockPath(stateFolder), flags);
  const descriptor = openSync(lockPath(stateFolder), flags);
  const env = { PATH: `${process.env.PATH}:/usr/bin:/bin` };
  for (const [command, ...args] of LOCKERS) {
    const { status, stderr } = spawnSync(command!, args, { stdio: ["ignore", "ignore", "pipe", descriptor], env });
    if (status === 0) return { descriptor, isEnforced: true };
    // BusyBox gives the same status for any failure, but is silent only about this one.
    if (status !== BUSY || stderr.length > 0) continue;
    closeSync(descriptor);
    return undefined;
  }
  return { descriptor, isEnforced: false };
}

export function writeHolder({ descriptor }: Lock, holder: Holder): void {
  ftruncateSync(descriptor);
  writeSync(descriptor, JSON.stringify({ ...holder, inode: fstatSync(descriptor).ino }), 0);
}

/** Who last started a server. `isCopied`: the file came with a copy of the lake, and tells of the original's server. */
export function readHolder(stateFolder: string): (Holder & { isCopied: boolean }) | undefined {
  const path = lockPath(stateFolder);
  try {
    const { inode, ...holder } = JSON.parse(readFileSync(path, "utf8")) as Holder & { inode: number };
    return { ...holder, isCopied: inode !== statSync(path).ino };
  } catch {
    return undefined;
  }
}
