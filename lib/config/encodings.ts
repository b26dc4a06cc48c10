// The names that source.encoding takes.
import { createRequire } from "node:module";
import type Iconv from "iconv-lite";

/** Loaded on first use, because most files are UTF-8. */
export function iconv(): typeof Iconv {
  return createRequire(__filename)("iconv-lite") as typeof Iconv;
}

export function plainName(encoding: string): string {
  return encoding.toLowerCase().replace(/[^a-z0-9]/g, "");
}

export function isEncoding(name: string): boolean {
  return !/^(base64|hex|binary)$/.test(plainName(name)) && iconv().encodingExists(name);
}
