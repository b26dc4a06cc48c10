// An Iceberg table in a folder as an outside reader finds it: by its hint, its manifests and the ids of its fields.
import { readFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { filesInUse, hintedMetadata, readMetadata, readSnapshot, snapshotOf } from "../../bench/model/iceberg-reader";
import { addTag } from "../../lib/destinations/iceberg/tags";
import { ofDataset } from "../../lib/ledger/iceberg-tables";
import { repairDataset } from "../../lib/operations/verify/repair";
import { asWorker } from "../operations/operating";
import { listFiles, ndjson, writeFiles } from "../support/files";
import type { TestLake } from "../support/lake";
import { parquetFooter, readFileRows } from "../support/output";

export const iceberg = (more = "") => `destination: { format: iceberg, ${more} }\n`;
export const KEEP_ONE = "keep_snapshots: 1";
export const ns = (...values: number[]) => ndjson(...values.map((n) => ({ n })));

export function tableAt(folder: string) {
  const url = () => hintedMetadata(readFile, folder);
  const metadata = async () => readMetadata(readFile, await url());
  const files = async (ref?: string) => (await readSnapshot(readFile, snapshotOf(await metadata(), ref))).files;

  /** A column that a file lacks, or has under another id, is null. */
  async function rows(ref?: string) {
    const table = await metadata();
    const { fields } = table.schemas.find((schema) => schema["schema-id"] === snapshotOf(table, ref)["schema-id"]);
    const all = [];
    for (const { file_path: path } of await files(ref)) {
      const names = new Map(parquetFooter(path).schema.map(({ field_id: id, name }) => [id, name]));
      for (const row of await readFileRows(path))
        all.push(Object.fromEntries(fields.map(({ id, name }) => [name, row[names.get(id)] ?? null])));
    }
    return all;
  }

  return {
    folder,
    metadata,
    files,
    rows,
    values: async (ref?: string, column = "n") => (await rows(ref)).map((row) => row[column]).sort((a, b) => a - b),
    operations: async () => (await metadata()).snapshots.map(({ summary }) => summary.operation),
    /** The folder has every file that the metadata leads to, and no other but recent metadata files. */
    async expectTidy() {
      const used = [...(await filesInUse(readFile, await url())), join(folder, "metadata/version-hint.text")];
      const found = listFiles(folder).map((name) => join(folder, name));
      const isRecent = (path: string) => path.endsWith(".metadata.json") && !used.includes(path);
      expect(found.filter((path) => !isRecent(path))).toEqual(used.sort());
      expect(found.filter((path) => path.endsWith(".metadata.json")).length).toBeLessThanOrEqual(10);
    },
    /** Commits as an engine without a catalog does: the next metadata file, and then the hint. */
    async commitAsAnother({ movesHint = true } = {}) {
      const next = Number(readFileSync(join(folder, "metadata/version-hint.text"), "utf8")) + 1;
      const theirs = await metadata();
      theirs.refs.theirs = theirs.refs.main;
      writeFiles(folder, {
        [`metadata/v${next}.metadata.json`]: JSON.stringify(theirs),
        "data/theirs.parquet": "rows",
        ...(movesHint && { "metadata/version-hint.text": String(next) }),
      });
    },
  };
}

export const tableOf = (lake: TestLake) => tableAt(join(lake.root, "curated-data-lake/d"));

export function tag(lake: TestLake, name: string) {
  return asWorker(lake, (worker, dataset) => addTag(worker, ofDataset(dataset), name));
}

export function repair(lake: TestLake) {
  return asWorker(lake, async (worker, dataset) => ({
    ...(await repairDataset(worker, dataset, worker)),
    warnings: worker.summary.build().warnings,
  }));
}
