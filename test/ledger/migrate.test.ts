import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { connectDatabase } from "../../lib/ledger/database";
import { migrate } from "../../lib/ledger/migrate";
import { afterTest, tempFolder, writeFiles } from "../support/files";
import { newDatabaseUrl, sql } from "../support/postgres";

function connect(url) {
  const database = connectDatabase({ connectionString: url }, { runsApart: true, patienceMs: 0 });
  afterTest(() => database.close());
  return database;
}

test("migrations run once among rivals, all or none, and an older version refuses a newer ledger", async () => {
  const [url, folder, older] = [await newDatabaseUrl(), tempFolder(), tempFolder()];
  const first = { "001_a.sql": "CREATE TABLE t (n int); INSERT INTO t VALUES (1)" };
  writeFiles(folder, first);
  writeFiles(older, first);
  await Promise.all([1, 2, 3].map(() => migrate(connect(url), folder)));

  writeFiles(folder, { "002_b.sql": "INSERT INTO t VALUES (2)", "003_c.sql": "nonsense" });
  await expect(migrate(connect(url), folder)).rejects.toThrow("syntax error");
  expect(await sql(url, "TABLE t")).toEqual([{ n: 1 }]);

  writeFiles(folder, { "003_c.sql": "INSERT INTO t VALUES (3)" });
  await migrate(connect(url), folder);
  expect(await sql(url, "SELECT sum(n)::int AS n FROM t")).toEqual([{ n: 6 }]);
  await expect(migrate(connect(url), older)).rejects.toThrow("newer lakeledger");
});

test("an older build runs beside a migration that admits it, and no further", async () => {
  const [url, folder, older] = [await newDatabaseUrl(), tempFolder(), tempFolder()];
  for (const one of [folder, older]) writeFiles(one, { "001_a.sql": "CREATE TABLE t (n int)" });
  writeFiles(folder, { "002_b.sql": "-- Older builds: can run\nALTER TABLE t ADD m int" });
  await migrate(connect(url), folder);
  await expect(migrate(connect(url), older)).resolves.toBeUndefined();

  writeFiles(folder, { "003_c.sql": "-- Older builds: locked out\nALTER TABLE t DROP n" });
  await migrate(connect(url), folder);
  await expect(migrate(connect(url), older)).rejects.toThrow("it has 003_c.sql");
});

test("the list of migrations that version 0.1 kept is carried on", async () => {
  const [url, folder] = [await newDatabaseUrl(), tempFolder()];
  await sql(url, "CREATE TABLE lakeledger_migrations (name text PRIMARY KEY, applied_at timestamptz DEFAULT now())");
  await sql(url, "INSERT INTO lakeledger_migrations (name) VALUES ('001_a.sql')");
  writeFiles(folder, { "001_a.sql": "nonsense", "002_b.sql": "-- Older builds: can run\nCREATE TABLE t ()" });
  await migrate(connect(url), folder);
  expect(await sql(url, "TABLE t")).toEqual([]);
});

const SQL = join(__dirname, "../../sql");

test.each(readdirSync(SQL).filter((name) => name >= "004"))("%s says whether older builds can run", (name) => {
  expect(readFileSync(join(SQL, name), "utf8")).toMatch(/^-- Older builds: (can run|locked out)\n/);
});

// A deployment that fails after its migration rolls back to the code before it.
test.each(readdirSync(SQL).filter((name) => name >= "007"))("%s lets a deployment roll back", (name) => {
  expect(readFileSync(join(SQL, name), "utf8")).toMatch(/^-- Older builds: can run\n/);
});
