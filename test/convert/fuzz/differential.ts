// Scans the same bytes with the kernel's own reading and with the walker alone. All that a scan gives must be equal.
import { readFileSync } from "node:fs";
import { type Random, seededRandom } from "../../../bench/events";
import { parseDataset } from "../../../lib";
import { sharedFiles } from "../../../lib/convert/parquet/row-group";
import { applyConfig, planDataset } from "../../../lib/convert/plan";
import { FileSink } from "../../../lib/convert/scan/file-sink";
import { scanFiles } from "../../../lib/convert/scan/scan-files";
import * as content from "../../../lib/formats/bytes/content";
import { NOTHING_TAKEN } from "../../../lib/formats/offer";
import { growSchema, partSpellings } from "../../../lib/schema/evolve";
import { guessTypes } from "../../../lib/schema/guesses";
import { inChunks } from "../../formats/collect";
import { tempFolder, writeFiles } from "../../support/files";

export const RUNS = Number(process.env.TEST_RUNS ?? 15);
const SEED = Number(process.env.TEST_SEED ?? 0);

export function randomFor(name: string): Random {
  return seededRandom([...name].reduce((seed, letter) => (Math.imul(seed, 31) + letter.charCodeAt(0)) | 0, SEED));
}

export interface Sample {
  /** The file's path below the source. */
  name: string;
  bytes: Buffer | string;
  yaml?: string;
}

/** Scans in this thread. Returns all that the scan gave, and the share of its good records that the walker never saw. */
export async function scanned({ name, bytes, yaml }: Sample, chunkBytes: number, usesKernel: boolean, changes = {}) {
  const folder = tempFolder();
  const plan = await planDataset(parseDataset(yaml), undefined);
  writeFiles(folder, { input: bytes });
  jest.spyOn(content, "readContent").mockImplementation(() => inChunks(bytes, chunkBytes));
  const { take } = FileSink.prototype;
  // A spy would keep every offer.
  if (!usesKernel) FileSink.prototype.take = () => NOTHING_TAKEN;
  const { shares, isTwice, ...rest } = changes as { shares?: unknown; isTwice?: boolean };
  const file = { id: 1, position: 0, url: name, relativePath: name, path: `${folder}/input`, size: 1, shares };
  const schema = applyConfig(plan, undefined);
  const files = isTwice ? [{ ...file, id: 2, position: 1 }, file] : [file];
  const request = { plan, schema, isSettled: false, files, startedAt: new Date(0), folder, ...rest };
  const result = await scanFiles(
    { ...request, output: sharedFiles(folder, 128) },
    { onBytes() {}, onWritten() {} },
  ).finally(() => {
    FileSink.prototype.take = take;
    jest.restoreAllMocks();
  });
  const { deadLetterPath, warnings, ...outcome } = result.files.at(-1)!;
  const pages = result.groups.map(({ path, partition, rowsByFile }) => [
    partition,
    rowsByFile,
    readFileSync(path, "base64"),
  ]);
  const dead = deadLetterPath && readFileSync(deadLetterPath, "utf8").split("\n");
  const { observations, meetings, leaves, effort } = result;
  const { "an error": errors = 0, ...walked } = effort.walked;
  const walkedShare = Object.values(walked).reduce((sum, count) => sum + count, 0) / (effort.records - errors);
  const found = { outcome, warnings: warnings.toSorted(), dead, observations, meetings, leaves, pages };
  return { plan, schema, found, effort, takenShare: 1 - walkedShare };
}

async function agreeing(sample: Sample, chunkBytes: number, changes = {}) {
  const walker = await scanned(sample, chunkBytes, false, changes);
  const kernel = await scanned(sample, chunkBytes, true, changes);
  // The parts that explain a difference best come first.
  for (const key of Object.keys(walker.found))
    expect({ [key]: kernel.found[key] }).toEqual({ [key]: walker.found[key] });
  return kernel;
}

/** As if SQL had filtered about a third of the records, and an earlier version of the file had brought the first few. */
function leavingOut(records: number, random: Random) {
  const folder = tempFolder();
  writeFiles(folder, { verdicts: "" });
  const bits = Uint8Array.from({ length: records / 8 }, () => random.below(256) & random.below(256));
  const judgement = { path: `${folder}/verdicts`, filtered: new Map([[0, bits]]) };
  return { judgement, shares: [{ id: 1, after: Math.floor(records / 10), upTo: Infinity }] };
}

/**
 * Compares every scan that a batch can make of a file: the first, one with guesses, one under the settled types, and one
 * that leaves records out. The kernel must take at least `leastTaken` of the good records, or little was compared.
 */
export async function expectAgreement(sample: Sample, leastTaken = 0.8) {
  let first = await agreeing(sample, 2 ** 16);
  expect(first.found.outcome).toMatchObject({ outcome: "loaded" });
  let { schema } = first;
  for (let parted; (parted = partSpellings(schema, first.found.meetings)).apart.length > schema.apart.length;) {
    first = await agreeing(sample, 2 ** 16, { schema: (schema = parted) });
  }
  const { observations, outcome } = first.found;
  await agreeing(sample, 2 ** 16, { schema, guesses: guessTypes(observations) });
  const rules = { reservedNames: first.plan.reservedNames, maxColumns: first.plan.dataset.limits.columns };
  const settled = { schema: growSchema(schema, observations, rules).schema, isSettled: true };
  const last = await agreeing(sample, 2 ** 16, settled);
  expect(last.found.pages.length).toBeGreaterThan(0);
  expect({ taken: last.takenShare >= leastTaken || last.effort }).toEqual({ taken: true });
  await agreeing(sample, 61, settled);
  // The kernel then knows the keys before it has seen the start of the file.
  await agreeing(sample, 2 ** 16, { ...settled, isTwice: true });
  await agreeing(sample, 2 ** 16, { schema, ...leavingOut(outcome.counts.records, randomFor(sample.name)) });
  return last;
}
