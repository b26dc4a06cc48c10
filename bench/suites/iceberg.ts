// What Iceberg costs: beside plain Parquet, and as a table grows old.
import { mkdirSync, mkdtempSync, rmSync, statSync, writeFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { formatBytes, formatCount, formatTable } from "../../lib/cli/terminal";
import { parseDataset } from "../../lib/config/dataset";
import { SummaryBuilder } from "../../lib/convert/summary";
import { Workspace } from "../../lib/convert/workspace";
import { DEFAULT_LEASE_SECONDS, newRunId } from "../../lib/lake/lake";
import { openLake, scratchParent } from "../../lib/lake/open-lake";
import { runDatasets } from "../../lib/operations/load/run";
import { expectEqual } from "../commands";
import { BASELINE_DATASET, eventInput, lakeledger, REFERENCE } from "../contenders";
import { repeatLastCommit } from "../iceberg-past";
import { median } from "../measure";
import { hintedMetadata, readMetadata, readSnapshot, snapshotOf } from "../model/iceberg-reader";
import { type Bench, filesBelow, race } from "../suite";

const COMMITS = 10_000;
const ROWS = 100;
/** By this commit the default number of snapshots is kept. */
const FULL_AT = 125;
/** So many loads lead up to the last commit. */
const LEAD_UP = 25;
/** The young tables are timed at their commits 6 to 15. */
const [UNTIMED, TIMED] = [5, 10];
const DATASET = parseDataset(
  "source: { path: raw/ }\nbatch: { files: 1 }\ndestination: { format: iceberg, partition_by: [day] }",
  "events",
);

export async function iceberg(bench: Bench): Promise<void> {
  const input = eventInput(bench, REFERENCE);
  const [plain, table] = await race(bench, "Reference workload by format", [
    lakeledger("plain Parquet", input),
    lakeledger("Iceberg", input, BASELINE_DATASET.replace("destination: {", "destination: { format: iceberg,")),
  ]);
  bench.atMost("Iceberg / plain Parquet", table.seconds / plain.seconds, 1.1);
}

interface Sizes {
  commits: number;
  /** Of the newest metadata file and its manifest list, which each commit writes whole. */
  headBytes: number;
  manifests: number;
  folderFiles: number;
  folderBytes: number;
}

interface GrowingTable {
  /** Loads so many files in one run, a commit for each. Returns the milliseconds that it took. */
  load(files: number): Promise<number>;
  /** Makes so many commits without loading a file for each. */
  skip(count: number): Promise<void>;
  /** Also checks that every commit's rows are there. */
  sizes(): Promise<Sizes>;
  close(): Promise<void>;
}

async function growingTable(parent: string, workspace: Workspace): Promise<GrowingTable> {
  const root = mkdtempSync(join(parent, "lake-"));
  const lake = await openLake({ lake: root });
  const worker = { ...lake, workspace, signal: new AbortController().signal, leaseSeconds: DEFAULT_LEASE_SECONDS };
  const folder = join(root, DATASET.destination.path).slice(0, -1);
  let commits = 0;
  mkdirSync(join(root, "raw"));
  return {
    async load(files) {
      for (const last = commits + files; commits < last; commits++) {
        const line = (n: number): string => `{"id":${commits * ROWS + n},"day":${Math.floor(commits / 1440)}}\n`;
        writeFileSync(join(root, `raw/${commits}.json`), Array.from({ length: ROWS }, (_, n) => line(n)).join(""));
      }
      const startedAt = performance.now();
      await runDatasets({ ...worker, summary: new SummaryBuilder(), runId: newRunId() }, [DATASET]);
      return performance.now() - startedAt;
    },
    async skip(count) {
      await repeatLastCommit(lake, DATASET, count);
      commits += count;
    },
    async sizes() {
      const url = await hintedMetadata(readFile, folder);
      const snapshot = snapshotOf(await readMetadata(readFile, url));
      const { manifests, files } = await readSnapshot(readFile, snapshot);
      const found = [snapshot["sequence-number"], files.length, Number(snapshot.summary["total-records"])];
      expectEqual("The table", found, [commits, commits, commits * ROWS]);
      const bytes = (paths: string[]): number => paths.reduce((sum, path) => sum + statSync(path).size, 0);
      const all = filesBelow(join(folder, "metadata"));
      const headBytes = bytes([url, snapshot["manifest-list"]]);
      return { commits, headBytes, manifests: manifests.length, folderFiles: all.length, folderBytes: bytes(all) };
    },
    close: () => lake.close(),
  };
}

/** A commit is timed as a whole run of one file, with its listing and expiry, in a process that is warm. */
export async function icebergAge(bench: Bench): Promise<void> {
  const parent = mkdtempSync(join(bench.folder, "iceberg-"));
  const workspace = new Workspace(scratchParent({ lake: parent }));
  const old = await growingTable(parent, workspace);
  const [youngMs, oldMs, sizes]: [number[], number[], Sizes[]] = [[], [], []];
  try {
    await old.load(FULL_AT);
    sizes.push(await old.sizes());
    await old.skip(Math.max(0, Math.ceil(COMMITS * bench.scale) - FULL_AT - LEAD_UP));
    await old.load(LEAD_UP);
    sizes.push(await old.sizes());
    for (let run = 0; run < bench.runs; run++) {
      const young = await growingTable(parent, workspace);
      try {
        await young.load(UNTIMED);
        for (let n = 0; n < TIMED; n++) {
          youngMs.push(await young.load(1));
          oldMs.push(await old.load(1));
        }
      } finally {
        await young.close();
      }
    }
  } finally {
    await Promise.all([old.close(), workspace.close()]);
  }
  rmSync(parent, { recursive: true });

  const [early, late] = sizes as [Sizes, Sizes];
  const times = [
    ["10th", youngMs],
    [`${formatCount(late.commits)}th`, oldMs],
  ] as const;
  const timeRows = times.map(([name, all]) => [name, median(all).toFixed(1), Math.max(...all).toFixed(1)]);
  console.log(
    `\n${formatTable([`Iceberg commit (of ${oldMs.length})`, "median ms", "slowest ms"], timeRows).join("\n")}`,
  );
  const sizeRows = sizes.map(({ commits, headBytes, manifests, folderFiles, folderBytes }) => [
    ...[formatCount(commits), formatBytes(headBytes), String(manifests)],
    ...[String(folderFiles), formatBytes(folderBytes)],
  ]);
  const header = ["After commits", "metadata file and list", "manifests", "files in metadata/", "their size"];
  console.log(`\n${formatTable(header, sizeRows).join("\n")}`);
  bench.atMost("10,000th commit / 10th", median(oldMs) / median(youngMs), 2);
  bench.atMost("metadata file and list, 10,000th commit / 125th", late.headBytes / early.headBytes, 1.5);
  bench.atMost("files in metadata/, 10,000th commit / 125th", late.folderFiles / early.folderFiles, 1.5);
}
