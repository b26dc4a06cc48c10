import { subscribe } from "node:diagnostics_channel";
import { addEffort, type Effort, EFFORT_CHANNEL, noEffort } from "../convert/scan/effort";

/** When the command ends, prints a line of JSON that says how much of its scanning the kernel left to JavaScript. */
export function reportEffortAtExit(): void {
  const total = noEffort();
  subscribe(EFFORT_CHANNEL, (effort) => addEffort(total, effort as Effort));
  process.once("exit", () => console.error(JSON.stringify({ scanned: total })));
}
