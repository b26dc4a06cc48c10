import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { UsageError } from "../errors";
import { packageRoot } from "../package-root";
import type { Database, Queries } from "./database";

/** The first line of a migration that builds from before it can work beside. Any other locks them out. */
const ADMITS_OLDER = /^-- Older builds: can run\r?\n/;

const HAS_TABLE = { name: "hasMigrations", text: "SELECT to_regclass('lakeledger_migrations') IS NOT NULL AS found" };
const APPLIED = {
  name: "appliedMigrations",
  // The table of version 0.1 lacks the column.
  text: `SELECT name, to_jsonb(m) @> '{"admits_older": true}' AS "admitsOlder" FROM lakeledger_migrations AS m ORDER BY name`,
};
const RECORD = {
  name: "recordMigration",
  text: "INSERT INTO lakeledger_migrations (name, admits_older) VALUES ($1, $2)",
};
const PREPARE = {
  name: "prepareMigrations",
  text: `SELECT pg_advisory_xact_lock(hashtext('lakeledger'), 0);
         CREATE TABLE IF NOT EXISTS lakeledger_migrations (name text PRIMARY KEY, applied_at timestamptz DEFAULT now());
         ALTER TABLE lakeledger_migrations ADD COLUMN IF NOT EXISTS admits_older boolean NOT NULL DEFAULT false`,
};

function ownFolder(): string {
  return join(packageRoot(), "sql");
}

/** The files of `sql/` that the ledger lacks. Throws `UsageError` if it has one that locks this build out. */
export async function pendingMigrations(queries: Queries, folder = ownFolder()): Promise<string[]> {
  const known = readdirSync(folder).filter((name) => name.endsWith(".sql"));
  const [table] = await queries.query<{ found: boolean }>(HAS_TABLE);
  const applied = table!.found ? await queries.query<{ name: string; admitsOlder: boolean }>(APPLIED) : [];
  const newer = applied.find(({ name, admitsOlder }) => !admitsOlder && !known.includes(name));
  if (newer)
    throw new UsageError(`The ledger was made by a newer lakeledger (it has ${newer.name}). Upgrade this one.`);
  return known.filter((name) => !applied.some((one) => one.name === name)).sort();
}

/** Applies the pending migrations, all or none. Rivals wait for the first. */
export async function migrate(database: Database, folder = ownFolder()): Promise<void> {
  if ((await pendingMigrations(database, folder)).length === 0) return;
  await database.transaction(async (queries) => {
    await queries.query(PREPARE);
    for (const name of await pendingMigrations(queries, folder)) {
      const text = readFileSync(join(folder, name), "utf8");
      await queries.query({ name, text });
      await queries.query(RECORD, [name, ADMITS_OLDER.test(text)]);
    }
  });
}
