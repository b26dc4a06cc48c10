import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { UsageError } from "../errors";
import { packageRoot } from "../package-root";
import type { Database, Queries } from "./database";

const HAS_TABLE = { name: "hasMigrations", text: "SELECT to_regclass('lakeledger_migrations') IS NOT NULL AS found" };
const APPLIED = { name: "appliedMigrations", text: "SELECT name FROM lakeledger_migrations" };
const RECORD = { name: "recordMigration", text: "INSERT INTO lakeledger_migrations (name) VALUES ($1)" };
const PREPARE = {
  name: "prepareMigrations",
  text: `SELECT pg_advisory_xact_lock(hashtext('lakeledger'), 0);
         CREATE TABLE IF NOT EXISTS lakeledger_migrations (name text PRIMARY KEY, applied_at timestamptz DEFAULT now())`,
};

async function pending(queries: Queries, known: string[]): Promise<string[]> {
  const [table] = await queries.query<{ found: boolean }>(HAS_TABLE);
  const applied = table!.found ? (await queries.query<{ name: string }>(APPLIED)).map(({ name }) => name) : [];
  const newer = applied.find((name) => !known.includes(name));
  if (newer) throw new UsageError(`The ledger was made by a newer lakeledger (it has ${newer}). Upgrade this one.`);
  return known.filter((name) => !applied.includes(name));
}

/** Applies the files of `sql/` that the ledger lacks, all or none. Rivals wait for the first. */
export async function migrate(database: Database, folder = join(packageRoot(), "sql")): Promise<void> {
  const known = readdirSync(folder)
    .filter((name) => name.endsWith(".sql"))
    .sort();
  if ((await pending(database, known)).length === 0) return;
  await database.transaction(async (queries) => {
    await queries.query(PREPARE);
    for (const name of await pending(queries, known)) {
      await queries.query({ name, text: readFileSync(join(folder, name), "utf8") });
      await queries.query(RECORD, [name]);
    }
  });
}
