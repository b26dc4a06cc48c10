// The text of a new dataset file. What the samples prove is set, and what they only suggest is a comment.
import { stringify } from "yaml";
import { DATE_PARTS, formatType, LINEAGE_FIELDS } from "../../schema/types";
import type { Leaf } from "./survey";
import { readTimes, type TimeReading } from "./times";

export interface Draft {
  /** Where the editor finds the JSON Schema, relative to the file. */
  schemaPath: string;
  source: { path: string; format?: string; records_at?: string[] };
  leaves: Leaf[];
  rows: number;
}

const MAX_PARTITIONS = 400;
const MAX_CATEGORIES = 10;
const LIKELY_EVENT_TIME = /event|created|occurred|^(time|timestamp|date|ts)$/;

function flow(value: unknown): string {
  const text = stringify(value, {
    collectionStyle: "flow",
    lineWidth: 0,
    blockQuote: false,
    doubleQuotedAsJSON: true,
  }).trim();
  return text.includes("\n") ? JSON.stringify(value) : text;
}

/** The name of the column that would take a field. A nested field gets one of its own, if that is free. */
export function columnName({ names }: Leaf, leaves: Leaf[]): string {
  let name = names.join("_");
  const taken = [...leaves.map((leaf) => leaf.names[0]), ...LINEAGE_FIELDS.map((field) => field.name)];
  while (
    names.length > 1 &&
    (taken.includes(name) ||
      leaves.some((other) => other.names.join("_") === name && other.names.join(".") < names.join(".")))
  )
    name += "_";
  return name;
}

function columnLine(leaf: Leaf, leaves: Leaf[], settings: TimeReading | { type: string }): string {
  const name = columnName(leaf, leaves);
  const from = leaf.keys.every((key) => /^[^.]+$/.test(key)) ? leaf.keys.join(".") : leaf.keys;
  return `${flow(name)}: ${flow({ ...(from !== name && { from }), ...settings })}`;
}

function columnLines(leaves: Leaf[]): string[] {
  const line = (leaf: Leaf, settings: TimeReading | { type: string }): string => columnLine(leaf, leaves, settings);
  const proven = leaves.filter(({ readings }) => readings.length === 1);
  const isZoneless = ({ readings: [reading], values }: Leaf): boolean =>
    reading!.type === "timestamp" &&
    !reading!.pattern?.startsWith("epoch") &&
    !/(Z|GMT|UTC|[+-]\d\d(:?\d\d)?)$/.test(values[0]!);
  const others = leaves.filter(({ readings, names }) => readings.length === 0 && names.length === 1);
  return [
    ...proven.map(
      (leaf) => `  ${line(leaf, leaf.readings[0]!)}${isZoneless(leaf) ? " # UTC, unless you add timezone" : ""}`,
    ),
    ...leaves
      .filter(({ readings }) => readings.length > 1)
      .flatMap((leaf) => [
        `  # The samples don't show whether day or month comes first in ${flow(leaf.values[0])}. Choose one:`,
        ...leaf.readings.map((reading) => `  # ${line(leaf, reading)}`),
      ]),
    ...(others.length > 0
      ? ["  # These load as they are. Declare one to rename it, fix its type, or give it rules:"]
      : []),
    ...others.map((leaf) => `  # ${line(leaf, { type: formatType(leaf.type) })}`),
    ...(leaves.length === 0
      ? ["  # id: { type: string, required: true }", "  # time: { from: meta.time, type: timestamp }"]
      : []),
  ];
}

/** The finest of days, months and years that doesn't scatter the samples over too many folders. */
function dateParts({ readings, values }: Leaf): string[] {
  const times = readTimes(readings[0]!, values)!.sort();
  const days = (Date.parse(times.at(-1)!.slice(0, 10)) - Date.parse(times[0]!.slice(0, 10))) / 86_400_000;
  return DATE_PARTS.slice(0, days <= MAX_PARTITIONS ? 3 : days / 30 <= MAX_PARTITIONS ? 2 : 1);
}

function destinationLines({ leaves, rows, source }: Draft): string[] {
  const dated = leaves.filter(({ readings, isAlwaysThere }) => readings.length === 1 && isAlwaysThere);
  const time = dated.find(({ names }) => LIKELY_EVENT_TIME.test(names.join("_"))) ?? dated[0];
  const lines = [
    "destination:",
    `  date_from: ${time ? flow(columnName(time, leaves)) : "time"} # a record without it is a dead letter`,
    `  partition_by: [${(time ? dateParts(time) : DATE_PARTS).join(", ")}]`,
  ];
  const clash = leaves.find(({ names }) => DATE_PARTS.includes(names[0]!))?.names[0];
  const obstacle =
    (!time && "To partition by date, name a timestamp column that every record has.") ||
    (clash && `The field ${clash} would become ${clash}_2 under this partitioning.`) ||
    (source.format === "dynamodb-export" &&
      "Deletions may carry only their keys, and would then have a null partition.");
  const categories = leaves.filter(
    ({ type, names, values, readings }) =>
      type.kind === "string" &&
      names.length === 1 &&
      readings.length === 0 &&
      values.length > 1 &&
      values.length <= Math.min(MAX_CATEGORIES, rows / 10),
  );
  return [
    ...(obstacle ? [obstacle, ...lines].map((line) => `# ${line}`) : lines),
    ...(categories.length > 0
      ? [`# With few values, these could be partitions too: ${categories.map(({ names }) => names[0]).join(", ")}`]
      : []),
  ];
}

export function draftYaml(draft: Draft): string {
  const { path, format, records_at: recordsAt } = draft.source;
  const lines = [
    `# yaml-language-server: $schema=${encodeURI(draft.schemaPath)}`,
    "source:",
    `  path: ${flow(path)} # relative to the lake, or an s3:// URL`,
    ...(format
      ? [`  format: ${format}`]
      : ["  # archive: false # leave loaded files here, and don't move them to a folder that ends in -processed"]),
    ...(recordsAt ? [`  records_at: ${flow(recordsAt)}`] : []),
    "",
    "# Every field is loaded, with an inferred type. A value that breaks what is declared here makes a dead letter.",
    "columns:",
    ...columnLines(draft.leaves),
    "",
    ...destinationLines(draft),
  ];
  return `${lines.join("\n")}\n`;
}
