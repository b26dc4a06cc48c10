// A scan writes a new field in the type of its first value, and has to be repeated if other values disagree. So a later
// scan of the batch is told which type such a field is likely to get. It treats the field as having that type, but
// still counts its values, which alone decide.
import { groupBy } from "../lists";
import { columnPlace, electType } from "./evolve";
import * as Kind from "./kinds";
import { foldKey, placeBelow } from "./names";
import { countOf, hasValues, type Observations, type Observed } from "./observed";
import { isScalar, type ScalarType } from "./types";

/** By `guessKey`. */
export type Guesses = Map<string, ScalarType>;

/** A list and its elements have one place. */
export function guessKey(place: string, depth: number): string {
  return `${depth} ${place}`;
}

function guessBelow(seen: Observed[], place: string, depth: number, guesses: Guesses): void {
  const elements = seen.flatMap(({ element }) => element ?? []);
  if (elements.length > 0) guessAt(elements, place, depth + 1, guesses);
  for (const group of groupBy(
    seen.flatMap(({ children }) => children),
    ({ key }) => foldKey(key),
  ).values()) {
    // Spellings that are kept apart have one place, but may each have a type of their own.
    if (group.some(({ name }) => name !== group[0]!.name)) continue;
    guessAt(group, placeBelow(place, group[0]!.key), depth + 1, guesses);
  }
}

function guessAt(seen: Observed[], place: string, depth: number, guesses: Guesses): void {
  const isOpen = seen.every(({ counts, assumed }) => counts.length > 0 && !assumed) && seen.some(hasValues);
  const type = isOpen ? electType(seen) : undefined;
  if (typeof type !== "object" || !isScalar(type)) return guessBelow(seen, place, depth, guesses);
  const kinds = seen[0]!.counts.filter((_, kind) => kind !== Kind.NULL && countOf(seen, Kind.maskOf(kind)) > 0);
  if (kinds.length > 1 || countOf(seen, ~Kind.fittingKinds(type)) > 0) guesses.set(guessKey(place, depth), type);
}

/** The top of a column gets no guess, since its type can decide whether a record breaks a rule. */
export function guessTypes(scans: Observations[]): Guesses {
  const guesses: Guesses = new Map();
  const top = { key: "", name: "", counts: [], fileId: 0, children: scans.flatMap(({ fields }) => fields) };
  guessBelow([top], "", 0, guesses);
  for (const [name, seen] of groupBy(
    scans.flatMap(({ columns }) => columns),
    ({ name }) => name,
  )) {
    guessBelow(seen, columnPlace(name), 1, guesses);
  }
  return guesses;
}
