import { join } from "node:path";
import { duckdb, eventInput, lakeledger } from "../contenders";
import { type Event, type Random, writeEvents } from "../events";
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

export async function shapes(bench: Bench): Promise<void> {
  const folder = join(bench.folder, "wide");
  const inputs: Record<string, Input> = {
    "Wide and sparse": {
      folder,
      expected: writeEvents(folder, { files: 100, bytes: 3.5e6 * bench.scale, change: widen }),
    },
    "50,000 files of 2 KB": eventInput({ ...bench, scale: 1 }, { files: Math.ceil(50_000 * bench.scale), bytes: 1600 }),
  };
  for (const [title, input] of Object.entries(inputs)) {
    const contenders = [duckdb("DuckDB baseline", input), lakeledger("lakeledger run", input)] as const;
    const [baseline, ours] = await race(bench, title, [...contenders], Math.min(bench.runs, 3));
    bench.atMost(`${title} / baseline`, ours.seconds / baseline.seconds, 2);
    bench.atMost(`peak GB, ${title}`, ours.peakGb, MEMORY_LIMIT_GB);
  }
}
