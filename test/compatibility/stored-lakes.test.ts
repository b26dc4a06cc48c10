import { cpSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { connectDatabase } from "../../lib/ledger/database";
import { migrate } from "../../lib/ledger/migrate";
import { startCli } from "../support/cli";
import { ndjson, tempFolder, writeFiles } from "../support/files";
import { newDatabaseUrl, sql } from "../support/postgres";

const FIXTURES = join(__dirname, "fixtures");

/** Makes the ledger as the version that saved the fixture had it. */
async function restoreLedger(migrations: string, tables: Record<string, string>) {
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

describe.each(readdirSync(FIXTURES))("%s", (name) => {
  const fixture = join(FIXTURES, name);

  test("its migrations have not been edited", () => {
    for (const file of readdirSync(join(fixture, "sql"))) {
      expect(readFileSync(join(__dirname, "../../sql", file), "utf8")).toBe(
        readFileSync(join(fixture, "sql", file), "utf8"),
      );
    }
  });

  test("its lake opens whole, goes on loading, and can be replayed", async () => {
    const folder = tempFolder();
    cpSync(fixture, folder, { recursive: true, verbatimSymlinks: true });
    const { ledger, answers } = JSON.parse(readFileSync(join(fixture, "stored.json"), "utf8"));
    const env = { LAKELEDGER_DATABASE_URL: await restoreLedger(join(fixture, "sql"), ledger) };
    const cli = async (...args) => {
      const { status, stderr, json } = await startCli(folder, [...args, "--json"], env).done;
      expect([status, status === 0 || stderr]).toEqual([0, true]);
      return json;
    };
    for (const [query, rows] of Object.entries(answers)) expect(await cli("query", query)).toMatchObject(rows);
    await cli("verify");
    expect((await cli("status")).tables).toMatchObject({ latest: { state: "fresh" } });

    const late = ndjson({ id: 2, at: "2025-01-15T00:00:00Z" }, { id: 4, at: "2025-01-15T00:00:00Z", E: "y" });
    writeFiles(join(folder, "lake/raw"), {
      "c.json": late,
      "b.json": readFileSync(join(folder, "lake/raw-processed/b.json")),
    });
    expect(await cli("run")).toMatchObject({ rows: 2, skipped: 1, rescued: 0 });
    const latest = [
      { id: 1, e_2: "x" },
      { id: 3, e_2: null },
      { id: 4, e_2: "y" },
    ];
    expect(await cli("query", "SELECT id, e_2 FROM latest ORDER BY id")).toEqual(latest);
    expect(await cli("replay", "orders")).toMatchObject({ rows: 6, dead: 1 });
    expect(await cli("query", "SELECT id, e_2 FROM latest ORDER BY id")).toEqual(latest);
  });
});
