import { connectDatabase } from "../../lib/ledger/database";
import { migrate } from "../../lib/ledger/migrate";
import { newDatabaseUrl, sql } from "../support/postgres";

/** Makes the ledger as the version that saved the fixture had it. */
export async function restoreLedger(migrations: string, tables: Record<string, string>) {
  const url = await newDatabaseUrl();
  const database = connectDatabase({ connectionString: url }, { runsApart: true, patienceMs: 0 });
  await migrate(database, migrations).finally(() => database.close());
  await sql(url, "DELETE FROM ledger");
  for (const [table, rows] of Object.entries(tables)) {
    await sql(
      url,
      `INSERT INTO ${table} OVERRIDING SYSTEM VALUE SELECT * FROM json_populate_recordset(NULL::${table}, $1)`,
      [rows],
    );
  }
  await sql(url, "SELECT setval(oid, 1000) FROM pg_class WHERE relkind = 'S'");
  return url;
}
