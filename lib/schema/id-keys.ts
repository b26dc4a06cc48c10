// Records that use ids as keys bring new fields without end. Such keys get columns last, and never the last of them.
import { groupBy, sumOf } from "../lists";
import * as Kind from "./kinds";
import { foldKey, Siblings } from "./names";
import { countOf, hasValues, type Observed } from "./observed";
import type { DataType, Field } from "./types";

/** A new field that may be an id. */
interface Candidate {
  seen: Observed[];
  /** The keys that lead to its object. */
  path: string[];
  leaves: number;
  count: number;
  /** There has been only one such object, so nothing says that the next will have other keys. */
  isFromOneObject: boolean;
}

/** An object with more fields than this may have ids as keys. As many columns are kept from them. */
export function crowd(maxColumns: number): number {
  return Math.max(20, Math.ceil(maxColumns / 10));
}

/** `u17` and `u204` have the same outline, and so have two UUIDs. */
export function keyOutline(key: string): string {
  return key.replace(/[\da-f]*\d[\da-f]*|[a-f]{4,}/gi, "0");
}

function byKey(seen: Observed[]): Observed[][] {
  return [...groupBy(seen, ({ key }) => foldKey(key)).values()].filter((group) => group.some(hasValues));
}

function membersOf(seen: Observed[]): Observed[] {
  return seen.flatMap(({ children, element }) => (element ? [...children, ...membersOf([element])] : children));
}

function objectsIn(seen: Observed[]): number {
  return countOf(seen, Kind.OBJECTS) + sumOf(seen, ({ element }) => (element ? objectsIn([element]) : 0));
}

function fieldsOf(type: DataType | undefined): Field[] {
  return type?.kind === "array" ? fieldsOf(type.element) : type?.kind === "struct" ? type.fields : [];
}

function leavesIn(seen: Observed[]): number {
  return Math.max(1, sumOf(byKey(membersOf(seen)), leavesIn));
}

/** Adds an object's candidates to the list, and returns how many leaves its other new fields need. */
function sortOut(
  known: Field[],
  seen: Observed[],
  path: string[],
  size: number,
  found: Candidate[],
  objects?: number,
): number {
  const stored = new Siblings(known);
  const groups = byKey(seen);
  const fresh = groups.filter(([first]) => !stored.find(first!.key));
  const keys = [...known.map(({ key, name }) => key ?? name), ...fresh.map(([first]) => first!.key)];
  const outlines = groupBy(keys.length > size ? keys : [], keyOutline);
  const commonest = fresh.reduce((most, group) => Math.max(most, countOf(group, ~0)), 0);
  let needed = 0;
  for (const group of groups) {
    const { key, assumed } = group[0]!;
    const field = stored.find(key);
    const count = countOf(group, ~0);
    const members = membersOf(group);
    const isAlike = (outlines.get(keyOutline(key))?.length ?? 0) > size;
    // A header or a schema names real fields, and so do most of the first records together.
    const isReal =
      assumed !== undefined ||
      countOf(group, Kind.CELLS) > 0 ||
      (known.length === 0 && count > Math.max(1, (objects ?? commonest) / 2));
    if (!field && !isReal && (isAlike || (path.length > 0 && keys.length > size && byKey(members).length <= size))) {
      found.push({
        seen: group,
        path,
        leaves: leavesIn(group),
        count,
        isFromOneObject: known.length === 0 && (objects ?? commonest) === 1,
      });
    } else if (members.some(hasValues))
      needed += sortOut(fieldsOf(field?.type), members, [...path, key], size, found, objectsIn(group));
    else if (!field) needed++;
  }
  return needed;
}

function cure(path: string[], { seen }: Candidate): string {
  const only = (...kinds: number[]): boolean => countOf(seen, ~Kind.maskOf(Kind.NULL, ...kinds)) === 0;
  const kinds: [boolean, string][] = [
    [only(Kind.INTEGER, Kind.WIDE_INTEGER), "bigint"],
    [only(Kind.INTEGER, Kind.FRACTION), "double"],
    [only(Kind.BOOLEAN), "boolean"],
    [only(Kind.STRING), "string"],
  ];
  const type = `type: "map<string,${kinds.find(([fits]) => fits)?.[1] ?? "json"}>"`;
  const from = path.join(".");
  if (path.length === 0) {
    return "The records' own field names look like ids, and not all got a column. Have the producer put them in one field, and declare that as map<string,T>.";
  }
  const declaration =
    path.length === 1 ? `${from}: { ${type} }` : `${path.join("_")}: { from: ${from}, ${type} } and drop: [${from}]`;
  return `The field names in ${from} look like ids, and not all got a column. Declare ${declaration}, then replay. Or raise limits.columns.`;
}

/** Chooses the keys that get no column. Of those that may be ids, the most common come first. */
export function rationIds(
  known: Field[],
  seen: Observed[],
  leavesLeft: number,
  maxColumns: number,
): { refused: Set<Observed>; warnings: string[] } {
  const candidates: Candidate[] = [];
  let room = leavesLeft - sortOut(known, seen, [], crowd(maxColumns), candidates);
  const isOneWideRecord =
    candidates.every((one) => one.isFromOneObject) && sumOf(candidates, (one) => one.leaves) <= room;
  if (!isOneWideRecord) room -= Math.floor(maxColumns / 10);
  const left = candidates.sort((a, b) => b.count - a.count).filter(({ leaves }) => (room -= leaves) < 0);
  const objects = [...groupBy(left, ({ path }) => JSON.stringify(path)).values()];
  return {
    refused: new Set(left.flatMap((candidate) => candidate.seen)),
    warnings: objects.map(([first]) => cure(first!.path, first!)),
  };
}
