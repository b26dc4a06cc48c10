import { readFileSync } from "node:fs";
import { join } from "node:path";
import { cli } from "../support/cli";
import { type Files, listFiles, ndjson, tempFolder, writeFiles } from "../support/files";

async function check(files: Files, yaml: string, ...flags: string[]) {
  const folder = tempFolder();
  writeFiles(join(folder, "in"), files);
  writeFiles(folder, { "d.yaml": yaml });
  const result = await cli(folder, "check", "in", "--dataset", "d.yaml", ...flags);
  const report = () => readFileSync(join(folder, "r.txt"), "utf8").replaceAll(`${folder}/in/`, "");
  return { ...result, folder, report };
}

test("clean files exit with 0, and nothing is written", async () => {
  const { status, json, folder } = await check({ "a.csv": "n\n1\n" }, "", "--json");
  expect([status, json, listFiles(folder)]).toMatchObject([0, { rows: 1, findings: {} }, ["d.yaml", "in/a.csv"]]);
});

test("the report has every finding, by field, over several batches", async () => {
  const files = {
    "a.json": ndjson(
      { n: 1, who: "ok", x: 1 },
      { n: 1, who: "ok", x: 1 },
      '{"n":12345678901234567891,"who":"A\\n\u2028B"}',
      "oops",
    ),
    "b.json": ndjson({ n: 0, who: null }, { n: 1, who: "ok", x: "text" }),
    "c.csv": "n,name\n1,x\n",
  };
  const yaml = `
columns:
  n: { type: int, min: 1, description: How many., examples: [1, 2] }
  who: { required: true }
label: who
batch: { files: 1 }`;
  const { status, report } = await check(files, yaml, "--report", "r.txt");
  const groups = report().trim().split("\n\n");
  expect([status, groups[0]]).toEqual([1, expect.stringMatching(/Error: c\.csv: .*has: n, name/)]);
  expect(groups.slice(1).sort()).toEqual([
    expect.stringMatching(/^\(record\): 1 error\n {2}a\.json:4: .*It starts: oops$/),
    expect.stringMatching(
      /^n: 2 errors\n {2}How many\.\n {2}Good values: 1, 2\n {2}a\.json:3 \(who: A\\n\u2028B\): 12345678901234567891 .*\n {2}b\.json:1: 0 .*$/,
    ),
    expect.stringMatching(/^who: 1 error\n {2}b\.json:1: .*required/),
    expect.stringMatching(/^x: 1 rescued value\n {2}b\.json:2: "text"/),
  ]);
});

test("the report never replaces an input", async () => {
  const { status, folder } = await check({ "a.csv": "n\n1\n" }, "", "--report", "in/a.csv");
  expect([status, readFileSync(join(folder, "in/a.csv"), "utf8")]).toEqual([2, "n\n1\n"]);
});

test("with no file to check, it does not pass", async () => {
  expect((await check({ "a.csv": "n\n1\n" }, "source: { include: '*.json' }")).status).toBe(2);
});
