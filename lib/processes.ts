import { readFileSync, readlinkSync } from "node:fs";
import { hostname } from "node:os";
import { codeOf } from "./errors";

/** A zombie doesn't count: in a container without an init, killed processes stay zombies for good. */
export function isRunning(pid: number): boolean {
  if (!(pid > 0)) return false;
  try {
    process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === "EPERM";
  }
  try {
    return !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "latin1"));
  } catch {
    return true;
  }
}

/** The number of one of this process's namespaces. Empty on a system that has none. */
export function namespaceOf(kind: "pid" | "mnt"): string {
  try {
    return readlinkSync(`/proc/self/ns/${kind}`).replace(/\D/g, "");
  } catch {
    return "";
  }
}

/** Two processes mean the same by a process id only if they get the same from this. */
export function pidSpace(): string {
  try {
    return `${readFileSync("/proc/sys/kernel/random/boot_id", "latin1").trim()}/${namespaceOf("pid")}`;
  } catch {
    return `${hostname()}/${namespaceOf("pid")}`;
  }
}
