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
