import { sumOf } from "../lists";
import { rationIds } from "./id-keys";
import * as Kind from "./kinds";
import { placeBelow, Siblings, spellingId } from "./names";
import { countOf, hasValues, type Observations, type Observed } from "./observed";
import { type DataType, type Field, formatType, isScalar, leavesOf, type Schema } from "./types";

export interface GrowthRules {
  /** Top-level names that no key of a record may take. */
  reservedNames: string[];
  maxColumns: number;
}

export interface Growth {
  schema: Schema;
  /** The file that brought the first new field, if there is one. */
  causedBy?: number;
  warnings?: string[];
  /** A guess may have hidden the values that would decide a type, so the scans that had one have to be repeated. */
  doubtsGuesses?: boolean;
}

interface Growing {
  apart: Set<string>;
  /** New fields that get no column, to leave room for others. */
  refused?: Set<Observed>;
  leavesLeft: number;
  /** Room left in the spelling of the current top-level column's type. */
  typeCharsLeft: number;
  causedBy?: number;
  doubtsGuesses?: boolean;
}

// Glue refuses a type longer than 131,072 characters, and would do so only after the commit.
const MAX_TYPE_CHARS = 120_000;
const CHARS_AROUND_A_NAME = 24;
const STRING: DataType = { kind: "string" };

/** A column of cells is numeric or boolean only if every cell is. */
function cellType(observed: Observed[]): DataType {
  const only = (...kinds: number[]): boolean => countOf(observed, Kind.CELLS & ~Kind.maskOf(...kinds)) === 0;
  if (only(Kind.CELL_BOOLEAN)) return { kind: "boolean" };
  if (only(Kind.CELL_INTEGER, Kind.CELL_WIDE_INTEGER)) return { kind: "bigint" };
  return only(Kind.CELL_INTEGER, Kind.CELL_FRACTION, Kind.CELL_COMMA_FRACTION) ? { kind: "double" } : STRING;
}

type Ballot = [DataType | "struct" | "array", number][];

/** The most votes first. */
function ballotOf(observed: Observed[]): Ballot {
  const votes = (...kinds: number[]): number => countOf(observed, Kind.maskOf(...kinds));
  const cells = countOf(observed, Kind.CELLS);
  const cellKind = cellType(observed).kind;
  const cellsIf = (...kinds: string[]): number => (kinds.includes(cellKind) ? cells : 0);
  const hasFractions = votes(Kind.FRACTION, Kind.UNFIT_FRACTION) + cellsIf("double") > 0;
  const ballot: Ballot = [
    [STRING, votes(Kind.STRING) + cellsIf("string")],
    [{ kind: "boolean" }, votes(Kind.BOOLEAN) + cellsIf("boolean")],
    [{ kind: hasFractions ? "double" : "bigint" }, countOf(observed, Kind.NUMBERS) + cellsIf("bigint", "double")],
    [{ kind: "binary" }, votes(Kind.BINARY)],
    [{ kind: "timestamp" }, votes(Kind.TIME)],
    ["struct", observed.some((one) => one.children.some(hasValues)) ? votes(Kind.OBJECT) : 0],
    ["array", observed.some((one) => one.element && hasValues(one.element)) ? votes(Kind.ARRAY) : 0],
  ];
  return ballot.sort((a, b) => b[1] - a[1]);
}

/** The most common kind wins, and a tie gives string. A container comes back without its contents. */
export function electType(observed: Observed[]): DataType | "struct" | "array" {
  const [first, second] = ballotOf(observed);
  return first![1] > second![1] ? first![0] : STRING;
}

/** Whether the objects or arrays that a guess kept a scan out of could give the field its type, or more fields. */
function mayHideValues(known: DataType | undefined, seen: Observed[]): boolean {
  const guessed = seen.filter((one) => one.guessed);
  if (countOf(guessed, Kind.OBJECTS | Kind.ARRAYS) === 0) return false;
  if (known) return !isScalar(known);
  return ballotOf(seen)[0]![1] <= Math.max(countOf(seen, Kind.OBJECTS), countOf(seen, Kind.ARRAYS));
}

function growType(known: DataType | undefined, seen: Observed[], place: string, state: Growing): DataType | undefined {
  if (mayHideValues(known, seen)) state.doubtsGuesses = true;
  if (!known && !seen.some(hasValues)) return undefined;
  const type = known ?? seen.find((one) => one.assumed)?.assumed ?? electType(seen);
  const shape = typeof type === "string" ? type : known?.kind;
  if (shape === "struct") {
    const children = seen.flatMap((one) => one.children);
    const fields = growFields(known?.kind === "struct" ? known.fields : [], children, [], place, state);
    return fields.length > 0 ? { kind: "struct", fields } : undefined;
  }
  if (shape === "array") {
    const elements = seen.flatMap((one) => one.element ?? []);
    const element = growType(known?.kind === "array" ? known.element : undefined, elements, place, state);
    return element && { kind: "array", element };
  }
  if (known || typeof type === "string") return known;
  const leaves = leavesOf(type).length;
  if (leaves > state.leavesLeft || state.typeCharsLeft <= 0) return undefined;
  state.leavesLeft -= leaves;
  state.causedBy ??= seen[0]?.fileId;
  return type;
}

function growFields(known: Field[], seen: Observed[], reserved: string[], place: string, state: Growing): Field[] {
  // New fields are grouped first and named afterwards, so that one which gets no column takes no name.
  const groups = new Siblings<{ name: string; key?: string; type?: DataType }>(known);
  const members = new Map<{ name: string; key?: string; type?: DataType }, Observed[]>(
    known.map((field) => [field, []]),
  );
  const isApart = (key: string): boolean => state.apart.has(spellingId(place, key));
  for (const one of seen) {
    if (state.refused?.has(one)) continue;
    const group = groups.find(one.key, isApart) ?? groups.add({ name: "", key: one.key });
    if (!members.get(group)?.push(one)) members.set(group, [one]);
  }
  const names = new Siblings(known, reserved);
  const fields: Field[] = [];
  for (const [group, observed] of members) {
    if (place === "") state.typeCharsLeft = MAX_TYPE_CHARS - (group.type ? formatType(group.type).length : 0);
    const name = group.name || names.freeName(group.key!, place !== "");
    const charsBefore = state.typeCharsLeft;
    if (!group.type) state.typeCharsLeft -= name.length + CHARS_AROUND_A_NAME;
    const type = growType(group.type, observed, placeBelow(place, group.key ?? name), state);
    if (type) fields.push(names.add({ ...group, name, type }));
    else state.typeCharsLeft = charsBefore;
  }
  return fields;
}

export function leafCount(schema: Schema): number {
  return sumOf(schema.fields, (field) => leavesOf(field.type).length);
}

/** The place of a column that the config fills. It can't be mistaken for the place of a key. */
export function columnPlace(name: string): string {
  return `${name}:`;
}

/** Adds the fields that have had their first value. No type changes, and struct fields are only appended. */
export function growSchema(schema: Schema, scans: Observations[], rules: GrowthRules): Growth {
  const state: Growing = { apart: new Set(schema.apart), leavesLeft: Infinity, typeCharsLeft: 0 };
  const fields = [...schema.fields];
  const columns = scans.flatMap((scan) => scan.columns);
  for (const name of new Set(columns.map((column) => column.name))) {
    const index = fields.findIndex((field) => field.name === name);
    const known = fields[index]?.type;
    // The config's columns have first claim, so each gets at least one leaf.
    state.leavesLeft = Math.max(rules.maxColumns - leafCount({ ...schema, fields }), known ? 0 : 1);
    state.typeCharsLeft = MAX_TYPE_CHARS - (known ? formatType(known).length : 0);
    const seen = columns.filter((column) => column.name === name);
    const type = growType(known, seen, columnPlace(name), state);
    if (type) fields[known ? index : fields.length] = { name, type };
  }
  state.leavesLeft = rules.maxColumns - leafCount({ ...schema, fields });
  const seen = scans.flatMap((scan) => scan.fields);
  const { refused, warnings } = rationIds(fields, seen, state.leavesLeft, rules.maxColumns);
  const grown = growFields(fields, seen, rules.reservedNames, "", Object.assign(state, { refused }));
  return {
    schema: { ...schema, fields: grown },
    causedBy: state.causedBy,
    warnings,
    doubtsGuesses: state.doubtsGuesses,
  };
}

/** Parts the spellings that have met in one object. The first of each group keeps the shared field. */
export function partSpellings(schema: Schema, meetings: string[][]): Schema {
  const apart = new Set(schema.apart);
  for (const group of meetings) {
    for (const id of group.filter((spelling) => !apart.has(spelling)).slice(1)) apart.add(id);
  }
  return { ...schema, apart: [...apart] };
}

function valuesFit(observed: Observed, type: DataType | undefined, place: string, apart: Set<string>): boolean {
  if (!type) return observed.guessed ? countOf([observed], ~Kind.maskOf(Kind.NULL)) === 0 : !hasValues(observed);
  if (observed.assumed) return formatType(observed.assumed) === formatType(type);
  if (observed.guessed && formatType(observed.guessed) === formatType(type)) return true;
  if (observed.guessed) return countOf([observed], ~Kind.maskOf(Kind.NULL)) === 0;
  if (countOf([observed], ~Kind.fittingKinds(type)) > 0) return false;
  if (type.kind === "map") return observed.children.length === 0;
  if (type.kind === "struct") return fieldsFit(observed.children, type.fields, place, apart);
  return type.kind !== "array" || !observed.element || valuesFit(observed.element, type.element, place, apart);
}

function fieldsFit(seen: Observed[], fields: Field[], place: string, apart: Set<string>): boolean {
  const siblings = new Siblings(fields);
  const names = new Set(fields.map((field) => field.name));
  return seen.every((observed) => {
    const field = siblings.find(observed.key, (key) => apart.has(spellingId(place, key)));
    const isWellNamed = field ? field.name === observed.name : !names.has(observed.name);
    return isWellNamed && valuesFit(observed, field?.type, placeBelow(place, observed.key), apart);
  });
}

/** Whether what a scan wrote, before the types were settled, reads back exactly under the settled schema. */
export function scanFits(scan: Observations, schema: Schema): boolean {
  const apart = new Set(schema.apart);
  const typeOf = (name: string): DataType | undefined => schema.fields.find((field) => field.name === name)?.type;
  return (
    fieldsFit(scan.fields, schema.fields, "", apart) &&
    scan.columns.every((column) => valuesFit(column, typeOf(column.name), columnPlace(column.name), apart))
  );
}
