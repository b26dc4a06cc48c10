// An old lake against a new one: a year of a load each minute.
import { copyFileSync, linkSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { formatCount } from "../../lib/cli/terminal";
import { STATE } from "../../lib/config/paths";
import { cliFor, type Commands, expectEqual, timeInTurns } from "../commands";
import { type BenchLedger, withLedger } from "../ledger";
import { type Bench, filesBelow } from "../suite";

const BATCHES = 500_000;
const OUTPUTS = 100_000;
const DAYS = 365;
const ROWS = 1000;
const CONFIG = {
  "config/datasets/events.yaml": "source: { path: raw/ }\ndestination: { partition_by: [day, shop] }",
  "config/tables/latest.yaml": "inputs: [events]\nmode: upsert\nkey: [id]",
};

function write(folder: string, files: Record<string, string>): void {
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  }
}

function records(day: number): string {
  return Array.from({ length: ROWS }, (_, id) => `${JSON.stringify({ id, day, shop: 0 })}\n`).join("");
}

/** Each batch loaded one file, and each output has a partition to itself. They are real files: links to a few copies of one that a run wrote. */
async function addYear({ sql }: BenchLedger, lake: string, batches: number, outputs: number): Promise<void> {
  const partition = `output % ${DAYS} + 1, output / ${DAYS}`;
  await sql(`
    WITH made AS (
      INSERT INTO batches (dataset, state, session_key, run_id, file_count, lease_expires_at, committed_at, finished_at, change_number)
      SELECT 'events', 'DONE', 0, 'old-' || n, 1, now(), now(), now(), -n FROM generate_series(1, ${batches}) AS n
      RETURNING batch_id, -change_number % ${outputs} AS output
    ), files AS (
      INSERT INTO file_processing_status (dataset, s3_key, version_tag, file_size_bytes, last_modified_timestamp,
        processing_status, batch_id, is_live, content_hash, record_count, row_count, archive_key, processed_at)
      SELECT 'events', 'raw/old/' || batch_id, md5(batch_id::text), 20000, now(), 'SUCCEEDED', batch_id, true,
             encode(sha256(batch_id::text::bytea), 'hex'), 200, 200, 'raw-processed/old/' || batch_id, now()
      FROM made RETURNING file_id, batch_id
    ), firsts AS (
      SELECT output, min(batch_id) AS batch_id FROM made GROUP BY output
    ), written AS (
      INSERT INTO output_files (batch_id, dataset, kind, state, staged_key, output_key, partition_values, schema_version,
        row_count, size_bytes)
      SELECT batch_id, 'events', 'parquet', 'LIVE', '', format('curated-data-lake/events/day=%s/shop=%s/old.parquet', ${partition}),
             format('["%s","%s"]', ${partition}), 1, ${ROWS}, 1e8
      FROM firsts RETURNING output_id, batch_id
    )
    INSERT INTO output_inputs SELECT output_id, file_id, 200
    FROM written JOIN firsts USING (batch_id) JOIN (made JOIN files USING (batch_id)) USING (output)`);
  await sql("VACUUM ANALYZE");
  await sql("CHECKPOINT");
  let source = filesBelow(join(lake, "curated-data-lake"))[0]!;
  const keys = await sql<{ key: string }>("SELECT output_key AS key FROM output_files WHERE staged_key = ''");
  keys.forEach(({ key }, index) => {
    const path = join(lake, key);
    mkdirSync(dirname(path), { recursive: true });
    // A file system allows only so many links to one file.
    if (index % 10_000 > 0) return linkSync(source, path);
    copyFileSync(source, path);
    source = path;
  });
}

export async function age(bench: Bench): Promise<void> {
  const [batches, outputs] = [BATCHES, OUTPUTS].map((count) => Math.ceil(count * bench.scale)) as [number, number];
  const [runs, queries, compactions]: [Commands, Commands, Commands] = [{}, {}, {}];
  const parent = mkdtempSync(join(bench.folder, "age-"));
  for (const name of ["new", "old"]) {
    const [folder, lake] = [join(parent, name), join(parent, name, "lake")];
    const cli = cliFor(["--config", join(folder, "config"), "--lake", lake]);
    write(folder, { ...CONFIG, "lake/raw/first.json": records(0) });
    await cli("run");
    if (name === "old") await withLedger(join(lake, STATE), (ledger) => addYear(ledger, lake, batches, outputs));
    await cli("compact", "events");
    let loaded = 0;
    runs[name] = async () => {
      write(lake, { [`raw/${++loaded}.json`]: records(-loaded) });
      const result = await cli("run");
      const { rows, tables } = JSON.parse(result.stdout) as { rows: number; tables: unknown };
      expectEqual("The run", [rows, tables], [ROWS, [{ table: "latest", result: "built", rows: ROWS }]]);
      return result;
    };
    queries[name] = async () => {
      const result = await cli("query", "SELECT count(DISTINCT id) AS ids FROM events WHERE day = 0 AND shop = 0");
      expectEqual("The query", JSON.parse(result.stdout), [{ ids: ROWS }]);
      return result;
    };
    compactions[name] = () => cli("compact", "events");
  }
  const size = `${formatCount(batches)} batches and ${formatCount(outputs)} outputs`;
  for (const [what, commands] of [
    ["run of one file", runs],
    ["query of one partition", queries],
    ["compact with nothing to merge", compactions],
  ] as const) {
    const [young, old] = await timeInTurns(bench, `${what}, ${size}`, commands);
    bench.atMost(`${what}, old lake over new`, old! / young!, 1.5);
  }
  rmSync(parent, { recursive: true });
}
