import { queryLake } from "../../lib/read/query";
import { ndjson } from "../support/files";
import { tableLake } from "../tables/support";

const DATASET = "destination: { date_from: at, partition_by: [year, region] }\ncolumns: { at: { type: date } }";
const RECORDS = [
  { id: 1, at: "2024-01-01", region: "eu" },
  { id: 2, at: "2025-01-01", region: "eu" },
  { id: 3, at: "2025-01-01", region: 'it\'s "a"/é' },
  { id: 4, at: "2026-01-01" },
];
/** Of two statements, neither is pruned. */
const NO_PRUNING = "SET threads = 1; ";
const ALL = RECORDS.length;

/** Each query, with the number of files that it needs. */
const QUERIES: [string, number][] = [
  ["FROM d WHERE year = 2025", 2],
  ["FROM t WHERE year = 2025", 2],
  [`FROM D AS x WHERE X.Year = '2025' AND id > 0 AND region = 'it''s "a"/é'`, 1],
  ["FROM d WHERE region IS NULL OR year IN (2024, 9007199254740993)", 2],
  ["FROM d WHERE year NOT BETWEEN 2025 AND 2030 AND region LIKE 'e%'", 1],
  ["FROM d WHERE make_date(year, 1, 1) >= DATE '2026-01-01'", 1],
  ["SELECT count(*), max(id) FROM d WHERE year = 1999", 0],
  ["SELECT id AS year FROM d WHERE year = 2024", 1],
  ["FROM d WHERE year = 2024 UNION ALL FROM d WHERE year = 2026", 2],
  ["WITH x AS (FROM d WHERE year = 2024) FROM x", 1],
  ["SELECT a.id, b.id FROM d AS a JOIN d AS b USING (region) WHERE a.year = 2024 AND b.year = 2025", 3],
  ["SELECT id FROM d LEFT JOIN range(3) AS r (n) ON n = id WHERE year = 2024", 1],
  ["FROM d WHERE year = 2024 OR id = 4", ALL],
  ["FROM d WHERE year = 2024 AND id < (SELECT max(id) FROM d)", ALL],
  ["FROM d WHERE year + random() > 2026", ALL],
  ["SELECT n FROM range(6) AS r (n) LEFT JOIN d ON n = id WHERE year IS NULL", ALL],
  ["SELECT n FROM d FULL JOIN range(6) AS r (n) ON n = id WHERE year IS NULL", ALL],
  ["SELECT n FROM range(6) AS r (n) ASOF JOIN d ON n >= id WHERE year = 2024", ALL],
  ["SELECT id FROM (SELECT '02025' AS region) AS r, d WHERE r.region = '02025'", ALL],
  ["FROM d AS x (a, year, c) WHERE c IS NOT NULL", ALL],
  ["FROM (FROM d ORDER BY id LIMIT 1) WHERE year = 2025", ALL],
  ["FROM d WHERE year = 2024 UNION ALL FROM query_table('d')", ALL],
  ["FROM d WHERE year = 2024 UNION ALL FROM main.d", ALL],
  ["WITH d AS (SELECT id, 2024 AS year FROM main.d) FROM d WHERE year = 2024", ALL],
];

test("a query opens only the partitions that it can touch, and gives what it would with them all", async () => {
  const lake = await tableLake("partition_by: [year, region]", DATASET);
  await lake.feed({ a: ndjson(...RECORDS) });
  let fetches = 0;
  const worker = await lake.worker({
    intercept: (step, proceed) => ((fetches += Number(step === "store.fetch")), proceed()),
  });
  async function answer(sql: string) {
    const found: string[] = [];
    const onRows = async (_, rows) => found.push(...rows.map(String)) >= 0;
    fetches = 0;
    await queryLake(worker, { sql, datasets: ["d"], tables: ["t"], scratchParent: lake.folder, ...worker, onRows });
    return { sql: sql.replace(NO_PRUNING, ""), rows: found.sort(), fetches };
  }
  for (const [sql, files] of QUERIES) {
    const whole = await answer(NO_PRUNING + sql);
    expect(whole.fetches).toBe(ALL);
    expect(await answer(sql)).toEqual({ ...whole, fetches: files });
  }
});

test("values that look like the JSON around them, or start one another, stay apart", async () => {
  const values = ["a", "a,", 'a",', 'a"]', "a\\", "a~", "~", "null", "😀", "a\u2028", "a\n", null];
  const lake = await tableLake("partition_by: [p, q]", "destination: { partition_by: [p, q] }");
  await lake.feed({ a: ndjson(...values.flatMap((p) => ["x", "y"].map((q) => ({ id: 1, p, q })))) });
  for (const name of ["d", "t"]) {
    const count = (where: string) => lake.query(`SELECT count(*) FROM ${name} WHERE ${where}`);
    expect(await count("p IS DISTINCT FROM 'a' AND q = 'y'")).toEqual([[values.length - 1]]);
    expect(await count(`p IN ('a",', 'a\\', 'null')`)).toEqual([[6]]);
  }
});

test("a batch that is published while the partitions are read shows whole or not at all", async () => {
  const lake = await tableLake({}, DATASET);
  await lake.load({ a: ndjson(RECORDS[1]) });
  const worker = await lake.worker({
    async intercept(step, proceed) {
      if (step === "ledger.branchOutputs") await lake.load({ b: ndjson(RECORDS[1], RECORDS[2]) });
      return proceed();
    },
  });
  const found = [];
  const onRows = async (_, rows) => found.push(...rows) >= 0;
  const sql = "SELECT count(*) FROM d WHERE year = 2025";
  await queryLake(worker, { sql, datasets: ["d"], scratchParent: lake.folder, ...worker, onRows });
  expect([found, await lake.query(sql)]).toEqual([[[1n]], [[3]]]);
});
