// The ledger at the size of a 9 TB backfill: three million files.
import { createHash } from "node:crypto";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { formatCount, formatTable } from "../../lib/cli/terminal";
import { parseDataset } from "../../lib/config/dataset";
import { claimBatch } from "../../lib/ledger/batches";
import type { Database } from "../../lib/ledger/database";
import { listDataset } from "../../lib/sources/list";
import { folderStore } from "../../lib/store/folder-store";
import type { ListPage } from "../../lib/store/store";
import { type BenchLedger, withLedger } from "../ledger";
import { median } from "../measure";
import type { Bench } from "../suite";

const DATASET = parseDataset("source: { path: raw/ }", "events");
const PAGE = 1000;
const WORKERS = 30;
const CLAIM = { dataset: DATASET.name, maxFiles: 300, maxBytes: 2 ** 30, takesRetries: true };
const CLAIMS_EACH = 3;
/** Each worker claims this often. A real one takes several times as long to load 300 files of 3 MB. */
const CLAIM_EVERY_MS = 1500;

/** Pages as S3 gives them, with no wait for the network. */
function* pages(files: number): Generator<ListPage> {
  for (let first = 0; first < files; first += PAGE) {
    const objects = Array.from({ length: Math.min(PAGE, files - first) }, (_, index) => {
      const number = String(first + index).padStart(8, "0");
      const key = `raw/2025/week${number.slice(1, 3)}/events-${number}.ndjson`;
      const seconds = 1_736_000_000 + first + index;
      return {
        key,
        version: `${createHash("md5").update(key).digest("hex")}@${seconds}`,
        size: 3e6,
        modified: seconds * 1000,
      };
    });
    yield { objects };
  }
}

async function timeListing(
  database: Database,
  files: number,
  added: number,
): Promise<{ rate: number; growth: number }> {
  const memory: number[] = [];
  async function* list(): AsyncGenerator<ListPage> {
    for (const page of pages(files)) {
      yield await Promise.resolve(page);
      memory.push(process.memoryUsage.rss());
    }
  }
  const startedAt = performance.now();
  const listing = await listDataset({ store: { ...folderStore("."), list }, database }, DATASET);
  const rate = files / ((performance.now() - startedAt) / 1000);
  if (listing.added !== added) throw new Error(`The listing added ${listing.added} files, not ${added}.`);
  return { rate, growth: Math.max(...memory) / Math.max(...memory.slice(0, Math.ceil(memory.length / 10))) };
}

/** The milliseconds that each claim took, shortest first. The workers' first claims are spread over `spreadMs`. */
async function timeClaims(workers: Database[], each: number, spreadMs: number): Promise<number[]> {
  const times: number[] = [];
  const ids: number[] = [];
  await Promise.all(
    workers.map(async (database, index) => {
      await sleep((spreadMs * index) / workers.length);
      for (let count = 0; count < each; count++) {
        const startedAt = performance.now();
        const claim = await claimBatch(database, { runId: `worker-${index}`, leaseSeconds: 600 }, CLAIM);
        times.push(performance.now() - startedAt);
        ids.push(...(claim?.files ?? []).map(({ id }) => id));
        await sleep(Math.max(0, spreadMs - times.at(-1)!));
      }
    }),
  );
  const expected = times.length * CLAIM.maxFiles;
  if (ids.length !== expected || new Set(ids).size !== expected) {
    throw new Error(`The claims gave ${ids.length} files, ${new Set(ids).size} of them distinct, not ${expected}.`);
  }
  return times.sort((a, b) => a - b);
}

async function measureClaims(bench: Bench, { connect, sql }: BenchLedger, files: number): Promise<void> {
  const workers = Array.from({ length: WORKERS }, connect);
  await Promise.all(
    workers.flatMap((database) => [database.sessionKey(), database.query({ name: "warm", text: "SELECT" })]),
  );
  const rows: string[][] = [];
  const record = (name: string, times: number[]): number => {
    const slow = times[Math.floor(times.length * 0.95)]!;
    rows.push([name, ...[median(times), slow, times.at(-1)!].map((ms) => ms.toFixed(1))]);
    return slow;
  };
  const steady = async (name: string): Promise<void> => {
    bench.atMost(
      `ms for a claim (95th percentile), ${name}`,
      record(name, await timeClaims(workers, CLAIMS_EACH, CLAIM_EVERY_MS)),
      100,
    );
  };
  await steady("no statistics");
  await sql("ANALYZE file_processing_status");
  await steady("all waiting");
  record("all waiting, all 30 at one instant", await timeClaims(workers, 1, 0));
  // The updates below stand for whole loads, and skip the states between.
  await sql("ALTER TABLE file_processing_status DISABLE TRIGGER files_change_legally");
  // Neither vacuumed nor analysed: the planner believes that all are waiting, and the index is full of dead entries.
  const left = Math.max(files / 100, WORKERS * CLAIMS_EACH * CLAIM.maxFiles);
  await sql(`UPDATE file_processing_status SET processing_status = 'SKIPPED' WHERE file_id <= ${files - left}`);
  // In a real backfill each claim steps over the few entries that died since the last. Here the first meets them all.
  const first = await timeClaims(workers.slice(0, 1), 1, 0);
  record("the first after 99% are done in one update", first);
  await sql(
    "UPDATE file_processing_status SET processing_status = 'PENDING' WHERE batch_id = (SELECT max(batch_id) FROM batches)",
  );
  await steady("99% done, stale statistics, no vacuum");
  // Autovacuum gets this far by itself, once a twentieth of the rows are dead. The planner is as wrong as before.
  await sql(`UPDATE file_processing_status SET processing_status = 'PENDING' WHERE file_id > ${files - left}`);
  await sql("VACUUM file_processing_status");
  await steady("99% done, stale statistics, vacuumed");
  console.log(
    `\n${formatTable([`Claiming 300 files, ${WORKERS} workers (ms)`, "median", "95%", "slowest"], rows).join("\n")}`,
  );
}

export async function ledger(bench: Bench): Promise<void> {
  const files = Math.max(100_000, Math.round(3e6 * bench.scale));
  const folder = join(bench.folder, "ledger");
  await withLedger(folder, async (ledger) => {
    const fresh = await timeListing(ledger.database, files, files);
    const again = await timeListing(ledger.database, files, 0);
    const [first, second] = [fresh, again].map(({ rate }) => formatCount(Math.round(rate)));
    console.log(`\nListing ${formatCount(files)} files: ${first} a second when new, ${second} when known.`);
    bench.atLeast("files listed a second", Math.min(fresh.rate, again.rate), 20_000);
    bench.atMost("memory of listing, all / first tenth", fresh.growth, 1.25);
    await measureClaims(bench, ledger, files);
  });
  rmSync(folder, { recursive: true });
}
