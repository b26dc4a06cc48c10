// JSON that a collector has put something before: a time, a stream, a container's name.
import { foldKey } from "../../schema/names";
import { type Layout, plainLayout } from "./layout";
import type { Head, JsonObject } from "./samples";

const TIME = String.raw`(?<time>\d{4}-\d\d-\d\d[T ][\d:.,]+(?:Z| ?[+-]\d\d:?\d\d)?)`;
const CONTAINER = String.raw`(?<container>[\w.-]+) +\| `;
/** The more telling come first. */
const PREFIXES = [
  String.raw`${TIME} (?<stream>stdout|stderr) (?<tag>[FP]) `,
  String.raw`${TIME}\t(?<request_id>[^\t]+)\t(?<level>[A-Z]+)\t`,
  String.raw`${TIME}\s+`,
  String.raw`${TIME} (?:(?<logged_at>[^\t]+)\t(?<request_id>[^\t]+)\t(?<level>[A-Z]+)\t)?`,
  String.raw`\[${TIME}\]:?\s+`,
  String.raw`${CONTAINER}${TIME} `,
  CONTAINER,
  String.raw`\[(?<container>[^\]]+)\] ${TIME} `,
  String.raw`\[(?<container>[^\]]+)\] `,
  String.raw`${TIME}\s+(?<tag>[^\s{]+)\s+`,
];
/** These would match nearly any line, so nothing but JSON may follow them. */
const LOOSE_PREFIXES = [String.raw`${TIME} (?<prefix>[^{]*[^{\s])\s*`, String.raw`(?<prefix>[^{,\t]*[^{,\s]) +`];

function objectAfter(prefix: RegExp, line: string): JsonObject | undefined {
  const rest = line.slice(prefix.exec(line)?.[0].length ?? Infinity);
  try {
    return rest.startsWith("{") ? (JSON.parse(rest) as JsonObject) : undefined;
  } catch {
    return undefined;
  }
}

export function prefixedLayout(heads: Head[]): Layout | undefined {
  const lines = heads.flatMap((head) => head.lines);
  // A table with a column of JSON starts with its header.
  if (heads.some((head) => /^\w+([\t,;|] ?\w+)+$/.test(head.lines[0]!))) return undefined;
  for (const prefix of [...PREFIXES, ...LOOSE_PREFIXES]) {
    const start = new RegExp(`^${prefix}`);
    const objects = lines.map((line) => objectAfter(start, line)).filter((object) => object !== undefined);
    const isLoose = LOOSE_PREFIXES.includes(prefix);
    const matching = lines.filter((line) => start.test(line)).length;
    if (objects.length < lines.length * (isLoose ? 0.8 : 0.2) || matching < lines.length / 2) continue;
    const taken = new Set(objects.flatMap(Object.keys).map(foldKey));
    const free = (name: string): string => (taken.has(name) ? free(`log_${name}`) : name);
    // Programs print plain text between their JSON. What starts as JSON and isn't stays a dead letter.
    const rest = isLoose ? String.raw`(?<_record>\{.*)` : String.raw`(?:(?<_record>\{.*)|(?<text>.*))`;
    const pattern = `^${prefix}${rest}$`.replace(/\(\?<([a-z_]+)>/g, (group, name: string) =>
      name === "_record" ? group : `(?<${free(name)}>`,
    );
    const layout = plainLayout({ line_pattern: pattern }, "Each line is JSON after a prefix.");
    return prefix.includes(TIME) ? { ...layout, time: free("time") } : layout;
  }
  return undefined;
}

/** For a log of which nothing more is known than that its lines start with a time. */
export function timedLayout(heads: Head[]): Layout | undefined {
  const pattern = String.raw`^\[?${TIME}\]?\s+(?:(?<_record>\{.*)|(?<text>.*))$`;
  if (!heads.every(({ lines }) => new RegExp(pattern).test(lines[0]!))) return undefined;
  const note = "Each line starts with a time. To cut the text after it into fields, add groups to line_pattern.";
  return { ...plainLayout({ line_pattern: pattern }, note), time: "time" };
}
