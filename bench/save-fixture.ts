// Saves a small lake and its ledger as this version makes them, for the test that later versions must pass.
import { execFileSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { STATE } from "../lib/config/paths";
import type { Queries } from "../lib/ledger/database";
import { packageRoot } from "../lib/package-root";
import { openLake } from "../lib/lake/open-lake";
import { CLI } from "./measure";

const CONFIG = {
  "config/datasets/orders.yaml": `source: { path: raw/ }
columns:
  at: { type: timestamp }
  total: { type: decimal(10,2) }
destination: { partition_by: [year, region], date_from: at }
`,
  "config/datasets/clicks.yaml":
    "source: { path: clicks/ }\ndestination: { format: iceberg, partition_by: [page], keep_snapshots: 1 }\n",
  "config/tables/pages.yaml": "inputs: [clicks]\nmode: upsert\nkey: [page]\nformat: iceberg\n",
  "config/tables/latest.yaml": "inputs: [orders]\nmode: upsert\nkey: [id]\norder_by: at\ndelete_when: gone\n",
};

// Between them: like keys that meet, a struct that grows, a rescued value, a dead letter, a delete and a grown file.
const FIRST = `{"id":1,"at":"2025-01-01T00:00:00Z","region":"eu/w","total":"1.50","e":1,"E":"x","o":{"a":[1]},"gone":false}
{"id":2,"at":"2025-01-01T00:00:00Z","total":2}
broken
`;
const DELIVERIES: Record<string, string>[] = [
  { "lake/raw/a.json": FIRST, "lake/clicks/a.json": '{"n":1,"page":"a/b"}\n' },
  {
    "lake/clicks/b.json": '{"n":2,"page":"a/b","o":{"x":1}}\n',
    "lake/raw/b.json": '{"id":2,"at":"2025-02-01T00:00:00Z","gone":true,"e":2.5,"o":{"b":true}}\n',
  },
  { "lake/raw/a.json": `${FIRST}{"id":3,"at":"2026-01-01T00:00:00Z","region":"us"}\n` },
];
const QUERIES = ["orders", "orders_dead_letters", "latest", "clicks", "pages"].map(
  (name) => `FROM ${name} ORDER BY ALL`,
);

/** The rows of each table as JSON text, in the order in which the tables were made. */
async function dumpLedger(db: Queries): Promise<Record<string, string>> {
  const text =
    "SELECT relname AS name FROM pg_class WHERE relnamespace = 'public'::regnamespace AND relkind = 'r' ORDER BY oid";
  const dump: Record<string, string> = {};
  for (const { name } of await db.query<{ name: string }>({ name: "tables", text })) {
    if (name === "lakeledger_migrations") continue;
    const [row] = await db.query<{ rows: string }>({
      name,
      text: `SELECT coalesce(json_agg(t), '[]')::text AS rows FROM ${name} AS t`,
    });
    dump[name] = row!.rows;
  }
  return dump;
}

async function main(name: string | undefined): Promise<void> {
  const target = join(packageRoot(), "test/compatibility/fixtures", name ?? "");
  if (!name || existsSync(target)) throw new Error("Give the name of a new fixture, such as format-2.");
  const cwd = mkdtempSync(join(tmpdir(), "lakeledger-fixture-"));
  const cli = (...args: string[]): unknown =>
    JSON.parse(execFileSync(process.execPath, [CLI, ...args, "--json"], { cwd, encoding: "utf8" }));
  for (const files of DELIVERIES) {
    for (const [path, content] of Object.entries({ ...CONFIG, ...files })) {
      mkdirSync(dirname(join(cwd, path)), { recursive: true });
      writeFileSync(join(cwd, path), content);
    }
    cli("run");
    if (files === DELIVERIES[0]) cli("tag", "clicks", "first");
  }
  cli("compact", "clicks");
  const answers = Object.fromEntries(QUERIES.map((sql) => [sql, cli("query", sql)]));
  const lake = await openLake({ lake: join(cwd, "lake") });
  const ledger = await dumpLedger(lake.database).finally(() => lake.close());
  rmSync(join(cwd, "lake", STATE), { recursive: true });
  cpSync(cwd, target, { recursive: true, verbatimSymlinks: true });
  cpSync(join(packageRoot(), "sql"), join(target, "sql"), { recursive: true });
  writeFileSync(join(target, "stored.json"), `${JSON.stringify({ ledger, answers }, null, 2)}\n`);
  rmSync(cwd, { recursive: true });
}

void main(process.argv[2]);
