import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";

const ROOT = join(__dirname, "../..");

/** The rows that the example's last query printed. */
async function lastRows(name: string) {
  const { stdout } = await promisify(execFile)(process.execPath, ["dist/examples/run.js", name], { cwd: ROOT });
  const lines = stdout.split("\n\n").findLast((part) => part.startsWith("$ npx lakeledger query"))!;
  return lines
    .split("\n")
    .slice(3)
    .map((line) => line.trim().split(/ {2,}/));
}

test("posts: from raw posts and page views to a gold table", async () => {
  expect(await lastRows("posts")).toEqual([
    ["2", "Partitions", "255", "2025-01-07"],
    ["1", "Why Parquet", "200", "2025-01-07"],
  ]);
});

test("dynamodb: a full and an incremental export give the table as it is now", async () => {
  expect(await lastRows("dynamodb")).toEqual([
    ["A-1", "shipped", "19.90", "2025-01-06T09:00:00Z"],
    ["A-3", "shipped", "7.25", "2025-01-06T00:00:00Z"],
    ["A-4", "open", "64.50", "2025-01-06T11:00:00Z"],
  ]);
});
