// How much of a scan the kernel could not do by itself. It explains a slow load, and decides nothing.
import * as Code from "../kernel/codes";

/** Each scan's `Effort` is published under this name, for `node:diagnostics_channel`. */
export const EFFORT_CHANNEL = "lakeledger:scan";

const REASONS: Record<number, string> = {
  [Code.LEFT_UNUSUAL]: "unusual syntax",
  [Code.LEFT_NEW_FIELD]: "a new field",
  [Code.LEFT_REPEATED_FIELD]: "a repeated field",
  [Code.LEFT_REFUSED]: "a new field",
  [Code.LEFT_NEW_PARTITION]: "a new partition",
};

export interface Effort {
  /** A record counts once for each time that it was scanned. */
  records: number;
  /** By reason, those that were walked in JavaScript. */
  walked: Record<string, number>;
  /** The single values of other records that JavaScript was asked about. */
  values: number;
}

export function noEffort(): Effort {
  return { records: 0, walked: {}, values: 0 };
}

/** `left` is why the kernel left the record, if it was offered it. */
export function noteWalked({ walked }: Effort, isError: boolean, left?: number): void {
  const reason = isError ? "an error" : (REASONS[left ?? Code.LEFT_UNUSUAL] ?? "the end of a buffer");
  walked[reason] = (walked[reason] ?? 0) + 1;
}

export function addEffort(total: Effort, { records, walked, values }: Effort): void {
  total.records += records;
  total.values += values;
  for (const [reason, count] of Object.entries(walked)) total.walked[reason] = (total.walked[reason] ?? 0) + count;
}
