import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { formatCount } from "../../lib/cli/terminal";
import { STATE } from "../../lib/config/paths";
import type { Compaction } from "../../lib/operations/compact";
import { cliFor, type Commands, expectEqual, timeInTurns } from "../commands";
import { BASELINE_DATASET, eventInput, prepareLake, REFERENCE } from "../contenders";
import { addHistory, withLedger } from "../ledger";
import { type Bench, filesBelow, MEMORY_LIMIT_GB } from "../suite";

/** The file feeds outputs of the same size in both lakes. The second also has a million other files in its ledger. */
export async function replay(bench: Bench): Promise<void> {
  const commands: Commands = {};
  for (const [name, times, history] of [
    ["in 20 files", 1, 0],
    ["in ten times the lake", 10, 1e6],
  ] as const) {
    const input = eventInput(bench, { ...REFERENCE, files: 20 * times, days: 2 * times });
    const folder = mkdtempSync(join(bench.folder, "replay-"));
    const cli = cliFor(prepareLake(folder, input, `${BASELINE_DATASET}batch: { files: 20 }`));
    await cli("run");
    if (history > 0)
      await withLedger(join(folder, "lake", STATE), (ledger) => addHistory(ledger, "events", history * bench.scale));
    const path = relative(input.folder, filesBelow(input.folder)[0]!);
    commands[name] = async () => {
      const result = await cli("replay", "events", "--path", path);
      const { files, rows, withdrawn } = JSON.parse(result.stdout) as {
        files: number;
        rows: number;
        withdrawn: { rows: number };
      };
      expectEqual("The replay", [files, rows], [1, withdrawn.rows]);
      return result;
    };
  }
  const [small, large] = await timeInTurns(bench, "Replaying one file", commands);
  bench.atMost("replaying one file: large lake / small", large! / small!, 1.5);
}

/** Ten thousand Parquet files, as a load every 15 minutes leaves them: a hundred batches, each in a hundred partitions. */
export async function compact(bench: Bench): Promise<void> {
  const batches = Math.max(2, Math.round(100 * bench.scale));
  const input = eventInput({ ...bench, scale: 1 }, { files: batches, bytes: 3.5e6 });
  const folder = mkdtempSync(join(bench.folder, "compact-"));
  const yaml = `columns: { bucket: { sql: user_id % 100, type: int } }\ndestination: { partition_by: [bucket] }\nbatch: { files: 1 }`;
  const cli = cliFor(prepareLake(folder, input, yaml));
  await cli("run");
  const { seconds, peakBytes, stdout } = await cli("compact", "events");
  const { merged, written } = JSON.parse(stdout) as Compaction;
  expectEqual("The compaction", [merged, written], [batches * 100, 100]);
  const totals = await cli("query", "SELECT count(*)::DOUBLE AS rows, sum(user_id)::DOUBLE AS sum FROM events");
  expectEqual("The compacted table", JSON.parse(totals.stdout), [
    { rows: input.expected.rows, sum: input.expected.sumOfUserIds },
  ]);
  console.log(`\nCompacting ${formatCount(merged)} files into ${written} took ${seconds.toFixed(2)} s.`);
  bench.atMost("peak GB, compacting 10,000 files", peakBytes / 1e9, MEMORY_LIMIT_GB);
  rmSync(folder, { recursive: true });
}

/** Whole commands, with starting and stopping the embedded Postgres. */
export async function report(bench: Bench): Promise<void> {
  const folder = mkdtempSync(join(bench.folder, "report-"));
  const dataset = join(folder, "config/datasets/events.yaml");
  mkdirSync(dirname(dataset), { recursive: true });
  writeFileSync(dataset, "source: { path: raw/ }");
  const files = Math.ceil((1e6 * bench.scale) / 300) * 300;
  await withLedger(join(folder, "lake", STATE), (ledger) => addHistory(ledger, "events", files));
  const cli = cliFor(["--config", join(folder, "config"), "--lake", join(folder, "lake")]);
  const { datasets } = JSON.parse((await cli("status")).stdout) as { datasets: { events: { SUCCEEDED: number } } };
  expectEqual("status", datasets.events.SUCCEEDED, files);
  const [status, onePath, page] = await timeInTurns(bench, `A ledger of ${formatCount(files)} files`, {
    status: () => cli("status"),
    "status --path": () => cli("status", "--path", "old/1/events-7.ndjson"),
    report: () => cli("report", "--out", join(folder, "report.html")),
  });
  bench.atMost("seconds for status, a million files", Math.max(status!, onePath!), 2);
  bench.atMost("seconds for report, a million files", page!, 2);
  rmSync(folder, { recursive: true });
}
