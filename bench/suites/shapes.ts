import { join } from "node:path";
import { duckdb, eventInput, lakeledger } from "../contenders";
import { type Event, type EventOptions, type Random, writeEvents } from "../events";
import { type Bench, type Input, MEMORY_LIMIT_GB, race } from "../suite";

const [GROUPS, FIELDS_IN_A_GROUP] = [12, 50];
// Below a tenth, DuckDB would infer maps rather than columns, and be doing another job.
const FILLED_SHARE = 0.15;

/** 600 optional leaves in place of the payload. */
function widen(event: Event, random: Random): void {
  delete event.payload;
  for (let group = 0; group < GROUPS; group++) {
    const fields: Record<string, unknown> = {};
    for (let field = 0; field < FIELDS_IN_A_GROUP; field++) {
      if (random.chance(FILLED_SHARE))
        fields[`field_${field}`] = field % 2 ? random.below(1e6) : `v${random.below(1e4)}`;
    }
    event[`group_${group}`] = fields;
  }
}

/** With the other fields, just under the limit of 2,000 columns. */
function fillColumns(event: Event, random: Random): void {
  for (let field = 0; field < 1980; field++)
    event[`field_${field}`] = field % 2 ? random.below(1e6) : `v${random.below(1e4)}`;
}

function changed(bench: Bench, name: string, files: number, bytes: number, change: EventOptions["change"]): Input {
  const folder = join(bench.folder, name);
  return { folder, expected: writeEvents(folder, { files, bytes: bytes * bench.scale, change }) };
}

export async function shapes(bench: Bench): Promise<void> {
  const small = eventInput({ ...bench, scale: 1 }, { files: Math.ceil(50_000 * bench.scale), bytes: 1600 });
  const cases: [string, Input, number][] = [
    ["600 sparse leaves", changed(bench, "sparse", 100, 3.5e6, widen), 0.5],
    ["50,000 files of 2 KB", small, 1.5],
  ];
  for (const [title, input, limit] of cases) {
    const contenders = [duckdb("DuckDB baseline", input), lakeledger("lakeledger run", input)] as const;
    const [baseline, ours] = await race(bench, title, [...contenders], Math.min(bench.runs, 3));
    bench.atMost(`${title} / baseline`, ours.seconds / baseline.seconds, limit);
    bench.atMost(`peak GB, ${title}`, ours.peakGb, MEMORY_LIMIT_GB);
  }
}

export async function extremes(bench: Bench): Promise<void> {
  const scatter = (event: Event, random: Random): void => void (event.shard = random.below(10_000));
  const contenders = [
    lakeledger("2,000 columns", changed(bench, "wide", 100, 3.5e6, fillColumns)),
    lakeledger(
      "10,000 partitions",
      changed(bench, "scattered", 1, 3e8, scatter),
      "destination: { partition_by: [shard] }",
    ),
  ];
  const figures = await race(bench, "Extremes", contenders, 1);
  contenders.forEach(({ name }, index) => bench.atMost(`peak GB, ${name}`, figures[index]!.peakGb, MEMORY_LIMIT_GB));
}
