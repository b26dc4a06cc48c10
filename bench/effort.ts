import type { Effort } from "../lib/convert/scan/effort";
import { sumOf } from "../lib/lists";

/** From what a command that ran with LAKELEDGER_PROFILE printed last on its standard error. */
export function effortIn(stderr: string): Effort {
  return (JSON.parse(stderr.trimEnd().split("\n").at(-1)!) as { scanned: Effort }).scanned;
}

/** The share of records that left the kernel, and why. */
export function describeEffort({ records, walked, values }: Effort): string {
  const share = (100 * sumOf(Object.values(walked), Number)) / records;
  const reasons = Object.entries(walked)
    .sort(([, a], [, b]) => b - a)
    .map(([reason, count]) => `${count} for ${reason}`);
  return `${share.toFixed(2)}% of ${records} records left the kernel (${reasons.join(", ")}), and ${values} single values`;
}
