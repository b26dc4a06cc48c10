import { join } from "node:path";
import { convert, parseDataset } from "../../lib";
import { type Files, tempFolder, writeFiles } from "./files";
import { dataOf, parquetFiles, readDeadLetters, readRows } from "./output";

/** Converts files, or one file of JSON, under a dataset's YAML, and reads back what was written. */
export async function converted(input: Files | string | Buffer, yaml = "") {
  const folder = tempFolder();
  const out = join(folder, "out");
  writeFiles(join(folder, "in"), typeof input === "string" || Buffer.isBuffer(input) ? { "a.json": input } : input);
  const summary = await convert({ inputs: [join(folder, "in")], out, dataset: parseDataset(yaml) });
  if (summary.quarantined === 0) expect(summary.records).toBe(summary.rows + summary.dead + summary.filtered);
  const rows = await readRows(out);
  const dead = readDeadLetters(join(out, "_dead_letters"));
  expect([rows.length, dead.length]).toEqual([summary.rows, summary.dead]);
  return { summary, rows, data: dataOf(rows), dead, out, files: parquetFiles(out) };
}
