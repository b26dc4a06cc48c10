import { rmSync } from "node:fs";
import { duckdb, eventInput, lakeledger, REFERENCE } from "../contenders";
import { type Bench, MEMORY_LIMIT_GB, race } from "../suite";

export async function reference(bench: Bench): Promise<void> {
  const input = eventInput(bench, REFERENCE);
  const untidy = eventInput(bench, { ...REFERENCE, broken: 0.001, drifting: 0.01 });
  const [baseline, clean, dirty] = await race(bench, "Reference workload", [
    duckdb("DuckDB baseline", input),
    lakeledger("lakeledger run", input),
    lakeledger("lakeledger run, 0.1% broken and drifting", untidy),
  ]);
  bench.atMost("run / baseline", clean.seconds / baseline.seconds, 1);
  bench.atMost("broken and drifting / clean", dirty.seconds / clean.seconds, 1.15);
  bench.atMost("peak GB, reference", Math.max(clean.peakGb, dirty.peakGb), MEMORY_LIMIT_GB);
}

export async function large(bench: Bench): Promise<void> {
  const tenfold = eventInput(bench, { ...REFERENCE, files: REFERENCE.files * 10, days: 70 });
  const runs = Math.min(bench.runs, 3);
  const [once, tenTimes] = await race(
    bench,
    "Ten times the input",
    [lakeledger("lakeledger run", eventInput(bench, REFERENCE)), lakeledger("lakeledger run, ten times", tenfold)],
    runs,
  );
  rmSync(tenfold.folder, { recursive: true });
  bench.atMost("ten times the input / once", tenTimes.seconds / once.seconds, 11);
  bench.atMost("peak GB, ten times the input", tenTimes.peakGb, MEMORY_LIMIT_GB);

  const single = eventInput(bench, { files: 1, bytes: 3e9 });
  const [baseline, ours] = await race(
    bench,
    "One 3 GB file",
    [duckdb("DuckDB baseline", single), lakeledger("lakeledger run", single)],
    runs,
  );
  rmSync(single.folder, { recursive: true });
  bench.atMost("one 3 GB file / baseline", ours.seconds / baseline.seconds, 2);
  bench.atMost("peak GB, one 3 GB file", ours.peakGb, MEMORY_LIMIT_GB);
}
