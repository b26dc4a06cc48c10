import { duckdb, duckdbWithSchema, eventInput, lakeledger, REFERENCE } from "../contenders";
import type { EventOptions } from "../events";
import { discard } from "../inputs";
import { compareQueries } from "../queries";
import { type Bench, race } from "../suite";

export async function reference(bench: Bench): Promise<void> {
  const input = eventInput(bench, REFERENCE);
  const untidy = eventInput(bench, { ...REFERENCE, broken: 0.001, drifting: 0.01 });
  const [baseline, typed, clean, dirty] = await race(bench, "Reference workload", [
    duckdb("DuckDB baseline", input),
    duckdbWithSchema(input),
    lakeledger("lakeledger run", input),
    lakeledger("lakeledger run, 0.1% broken and drifting", untidy),
  ]);
  bench.atMost("run / baseline", clean.seconds / baseline.seconds, 0.5);
  bench.atMost("run / DuckDB with the schema given", clean.seconds / typed.seconds, 0.9);
  bench.atMost("broken and drifting / clean", dirty.seconds / clean.seconds, 1.15);
  bench.atMost("output size / baseline's", clean.outputBytes / baseline.outputBytes, 1.15);
  bench.atMost("peak GB, reference", Math.max(clean.peakGb, dirty.peakGb), 0.75);
}

export async function queries(bench: Bench): Promise<void> {
  const input = eventInput(bench, REFERENCE);
  const ratios = await compareQueries(bench, duckdb("DuckDB baseline", input), lakeledger("lakeledger run", input));
  for (const [name, ratio] of ratios) bench.atMost(`${name} / over the baseline's output`, ratio, 1.15);
}

async function againstBaseline(bench: Bench, title: string, events: EventOptions, limit: number): Promise<void> {
  const input = eventInput(bench, events);
  const contenders = [duckdb("DuckDB baseline", input), lakeledger("lakeledger run", input)] as const;
  const [baseline, ours] = await race(bench, title, [...contenders], Math.min(bench.runs, 3));
  discard(bench, input);
  bench.atMost(`${title} / baseline`, ours.seconds / baseline.seconds, limit);
  bench.atMost(`peak GB, ${title}`, ours.peakGb, 1);
}

export async function large(bench: Bench): Promise<void> {
  await againstBaseline(bench, "Ten times the input", { ...REFERENCE, files: REFERENCE.files * 10, days: 70 }, 0.5);
  await againstBaseline(bench, "One 3 GB file", { files: 1, bytes: 3e9 }, 0.8);
}
