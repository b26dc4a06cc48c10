import { readFileSync } from "node:fs";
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
