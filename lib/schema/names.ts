// Glue allows 255 bytes, and a suffix such as `_2` needs room.
const MAX_NAME_BYTES = 240;

/** The column name for a key, before any clash is resolved. */
export function normalizeName(key: string): string {
  return fitted(key.toLowerCase().replace(/[^\p{L}\p{M}\p{N}_]+/gu, "_"));
}

/** Athena reads a struct's type one UTF-16 unit at a time, and takes only letters, plain digits and `_` in a name. */
const UNREADABLE = /(?:[^\p{L}\p{Nd}_]|[\u{10000}-\u{10ffff}])+/gu;

/** Whether a field inside a struct may have this name. One that may not makes its whole table unreadable. */
export function isReadableInside(name: string): boolean {
  return name !== "" && name === name.toLowerCase() && name.search(UNREADABLE) < 0;
}

/** The name for a key inside a struct, before any clash is resolved: `m²` is `m2`. */
export function nestedName(key: string): string {
  const name = normalizeName(key);
  if (isReadableInside(name)) return name;
  // Lower-casing İ leaves a dot above the i.
  return fitted(name.normalize("NFKC").toLowerCase().replaceAll("i\u0307", "i").replace(UNREADABLE, "_"));
}

function fitted(name: string): string {
  if (name === "") return "_";
  if (name.length * 3 <= MAX_NAME_BYTES) return name;
  return Buffer.from(name).toString("utf8", 0, MAX_NAME_BYTES).replaceAll("\ufffd", "");
}

/** Keys with the same fold differ only in case, or in space, `-` and `_`. */
export function foldKey(key: string): string {
  return key.toLowerCase().replace(/[ _-]+/g, "_");
}

export function startsWithPath(path: string[], start: string[]): boolean {
  return start.length <= path.length && start.every((key, index) => foldKey(key) === foldKey(path[index]!));
}

/** Names one exact spelling at one place in the records. `place` comes from `placeBelow`, and is "" at the top. */
export function spellingId(place: string, key: string): string {
  return place + JSON.stringify(key);
}

export function placeBelow(place: string, key: string): string {
  return `${place}${JSON.stringify(foldKey(key))}.`;
}

/** The fields of one object: which field a key belongs to, and which name a new one gets. */
export class Siblings<T extends { name: string; key?: string }> {
  private readonly byKey = new Map<string, T>();
  private readonly byFold = new Map<string, T[]>();
  private readonly names: Set<string>;

  constructor(fields: Iterable<T>, reservedNames: Iterable<string> = []) {
    this.names = new Set(reservedNames);
    for (const field of fields) this.add(field);
  }

  add(field: T): T {
    this.names.add(field.name);
    if (field.key !== undefined) {
      this.byKey.set(field.key, field);
      const fold = foldKey(field.key);
      if (!this.byFold.get(fold)?.push(field)) this.byFold.set(fold, [field]);
    }
    return field;
  }

  /** A spelling that is kept apart shares its field with no other, whichever of the two came first. */
  find(key: string, isApart: (key: string) => boolean = () => false): T | undefined {
    const exact = this.byKey.get(key);
    if (exact || isApart(key)) return exact;
    return this.byFold.get(foldKey(key))?.find((field) => !isApart(field.key!));
  }

  freeName(key: string, isNested: boolean): string {
    const base = isNested ? nestedName(key) : normalizeName(key);
    let name = base;
    for (let suffix = 2; this.names.has(name); suffix++) name = `${base}_${suffix}`;
    return name;
  }
}
