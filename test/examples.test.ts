import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { cli } from "./support/cli";
import { tempFolder } from "./support/files";
import { dataOf, readRows } from "./support/output";

const EXAMPLES = join(__dirname, "../examples");

/** Runs the command that the README gives, on a copy. */
async function runExample(name: string) {
  const folder = tempFolder();
  cpSync(join(EXAMPLES, name), join(folder, "examples", name), { recursive: true });
  const command = new RegExp(`^npx lakeledger (.*examples/${name}/.*)`, "m");
  const [, args] = command.exec(readFileSync(join(EXAMPLES, "README.md"), "utf8"))!;
  return { ...(await cli(folder, ...args!.split(" "))), out: join(folder, "examples", name, "lake") };
}

test("payments", async () => {
  const { status, stdout, out } = await runExample("payments");
  expect([status, stdout]).toEqual([0, expect.stringContaining("5 rows, 1 dead letter")]);
  expect((await readRows(out)).map((row) => [row.payment_id, row.status, row._deleted, row.month])).toEqual([
    ["pay-1", "settled", false, "3"],
    ["pay-2", "pending", false, "3"],
    ["pay-3", "settled", false, "3"],
    ["pay-2", "settled", false, "3"],
    ["pay-1", null, true, "3"],
  ]);
});

test("playlist", async () => {
  const { status, stdout, out } = await runExample("playlist");
  expect([status, stdout]).toEqual([1, expect.stringContaining("3 rows, 2 dead letters")]);
  const report = readFileSync(join(out, "findings.txt"), "utf8");
  expect(report.match(/^\w+(?=: 1 error)/gm)!.sort()).toEqual(["key", "my_rating", "title", "year"]);
  expect(report).toContain("playlist.txt:5 (artist: The Weirs, title: Paper Boats (Live))");
});

test("strings", async () => {
  const { out } = await runExample("strings");
  expect(dataOf(await readRows(out))).toEqual([
    { date: "2025-12-23", id: "1", price: "1.50", tags: '["a","b"]', gift: null },
    { date: "2025-12-23", id: "A-2", price: "n/a", tags: null, gift: "true" },
    { date: "2025-12-24", id: "3", price: '{"net":2.10,"tax":0.40}', tags: null, gift: null },
  ]);
});
