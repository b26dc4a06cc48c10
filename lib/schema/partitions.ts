export const DEFAULT_PARTITION = "__HIVE_DEFAULT_PARTITION__";

/** The values of a partition in their types' one spelling, outermost first. */
export type PartitionValues = (string | null)[];

/** The partitions that share their first values. It is the start of their JSON, such as `["2025",` or `["2025","1"]`. */
export type Branch = string;

/** Matches the branch of so many values in a partition's JSON, in JavaScript and in Postgres alike. */
export function branchPattern(depth: number): string {
  return String.raw`^\[(?:(?:"(?:[^"\\]|\\.)*"|null)[,\]]){${depth}}`;
}

const MAX_FOLDER_BYTES = 255;
const MAX_KEY_BYTES = 1024;
/** Kept free in a key for the lake's prefix and the file's name. */
const KEY_RESERVE = 256;

// eslint-disable-next-line no-control-regex
const HIVE_ESCAPED = /[\x00-\x1f\x7f"#%'*/:=?\\{[\]^]/g;

function escapeCharacter(character: string): string {
  return `%${character.charCodeAt(0).toString(16).toUpperCase().padStart(2, "0")}`;
}

function folderName(name: string, value: string | null): string {
  if (value === null || value === "") return `${name}=${DEFAULT_PARTITION}`;
  // Text that happens to spell the marker must not read back as null.
  return `${name}=${value.replace(value === DEFAULT_PARTITION ? /^_/ : HIVE_ESCAPED, escapeCharacter)}`;
}

/** The value in a folder's name, such as `mode=a%2Fb`. */
export function valueOfFolder(folder: string): string | null {
  const text = folder.slice(folder.indexOf("=") + 1);
  if (text === DEFAULT_PARTITION) return null;
  return text.replace(/%([0-9A-F]{2})/g, (_, code: string) => String.fromCharCode(parseInt(code, 16)));
}

/** Such as `year=2025/mode=a%2Fb/`, and empty for a table without partitions. */
export function partitionFolder(names: string[], values: PartitionValues): string {
  return names.map((name, index) => `${folderName(name, values[index] ?? null)}/`).join("");
}

/** The index of a value that is too long for a folder, an S3 key or Glue, or -1. */
export function overlongValue(names: string[], values: PartitionValues, destination: string): number {
  const sizes = names.map((name, index) => Buffer.byteLength(folderName(name, values[index] ?? null)));
  const total = sizes.reduce((sum, size) => sum + size + 1, Buffer.byteLength(destination) + KEY_RESERVE);
  const longest = Math.max(...sizes);
  return longest > MAX_FOLDER_BYTES || total > MAX_KEY_BYTES ? sizes.indexOf(longest) : -1;
}

/** A folder size that is safe whatever the other values are. */
export function roomForEachFolder(names: string[], destination: string): number {
  const room = MAX_KEY_BYTES - KEY_RESERVE - Buffer.byteLength(destination);
  return Math.min(MAX_FOLDER_BYTES, Math.floor(room / names.length) - 1);
}

/** SQL for the size of the folder name that a value would get. */
export function folderBytesSql(name: string, value: string): string {
  const escaped = String.raw`[\x00-\x1f\x7f"#%''*/:=?\\{\[\]^]`;
  return `${Buffer.byteLength(name) + 1} + strlen(regexp_replace(CAST(${value} AS VARCHAR), '${escaped}', '%00', 'g'))`;
}
