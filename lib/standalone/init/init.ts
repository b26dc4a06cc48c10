import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, join, relative, resolve } from "node:path";
import { DATASET_NAME, namedFiles, parseDataset } from "../../config/dataset";
import { isS3 } from "../../config/paths";
import type { Progress } from "../../convert/progress";
import type { Summary } from "../../convert/summary";
import { Workspace } from "../../convert/workspace";
import { UsageError } from "../../errors";
import { packageRoot } from "../../package-root";
import { normalizeName } from "../../schema/names";
import { check } from "../check";
import { findLooseFiles, inferringDataset } from "../loose-files";
import { columnName, type Draft, draftYaml } from "./draft";
import { type Survey, survey } from "./survey";

export interface InitOptions {
  config: string;
  lake: string;
  samples: string[];
  name?: string;
  signal?: AbortSignal;
  progress?: Progress;
}

export interface Initialized {
  dataset: string;
  file: string;
  /** The folder that `run` will read. */
  source: string;
  /** What a check of the samples under the new dataset found. */
  summary?: Summary;
}

const WRAPPER_KEY = /^(records|data|items|results|events|rows|value)$/i;

/** `orders` for `Orders-2025-01.csv.gz`. */
function nameFrom(sample = ""): string {
  const stem = basename(resolve(sample || "/"))
    .toLowerCase()
    .replace(/\..*/, "");
  return /[a-z]+(_[a-z]+)*/.exec(stem.replace(/[^a-z0-9]+/g, "_"))?.[0].slice(0, 60) ?? "events";
}

/** Samples that are in the lake say where the source is: the folder that they share, above any such as 2025/. */
function sourcePath({ lake, samples }: InitOptions, name: string): string {
  const folders = (isS3(lake) ? [] : samples).map((sample) =>
    relative(lake, existsSync(`${sample}/`) ? sample : dirname(sample)).split("/"),
  );
  const [first = []] = folders;
  const end = first.findIndex(
    (part, depth) => (depth > 0 && /\d\d|=/.test(part)) || folders.some((other) => other[depth] !== part),
  );
  const shared = first.slice(0, end < 0 ? undefined : end).join("/");
  const isUsable = !/^($|[._]|(manifests|curated-data-lake|error-data-lake)(\/|$))/.test(shared);
  return isUsable ? `${shared}/` : `raw/${name}/`;
}

/** The key of the list, if each file is one object around a list of records. */
function wrapperKeys({ summary, leaves }: Survey): string[] | undefined {
  const lists = leaves.filter(({ type }) => type.kind === "array" && type.element.kind === "struct");
  const isWrapper = summary.rows === summary.files && lists.length === 1;
  return isWrapper && (leaves.length === 1 || WRAPPER_KEY.test(lists[0]!.keys.at(-1)!)) ? lists[0]!.keys : undefined;
}

/** Fills the draft from the samples, and takes back any proposal that one of their records fails. */
async function propose(draft: Draft, { samples, signal, progress }: InitOptions): Promise<Summary> {
  const dataset = inferringDataset(samples);
  const input = await findLooseFiles(samples, dataset.source);
  const workspace = new Workspace(tmpdir());
  let found: Survey;
  try {
    const job = { workspace, dataset, input, signal, progress };
    found = await survey(job);
    draft.source.format = dataset.source.format;
    draft.source.records_at = dataset.source.format ? undefined : wrapperKeys(found);
    const source = { ...dataset.source, records_at: draft.source.records_at };
    if (source.records_at) found = await survey({ ...job, dataset: { ...dataset, source } });
  } finally {
    await workspace.close();
  }
  if (found.summary.rows === 0) {
    const causes = found.summary.problems.map(({ file, message }) => `\n${file}: ${message}`).join("");
    throw new UsageError(`No record could be read from the samples. Name others, or leave --from out.${causes}`);
  }
  Object.assign(draft, { leaves: found.leaves, rows: found.summary.rows });
  for (;;) {
    const summary = await check({ input, dataset: parseDataset(draftYaml(draft)), signal, progress });
    const failing = summary.finding_details.filter(({ dead }) => dead > 0).map(({ field }) => field);
    const wrong = draft.leaves.filter(
      (leaf) => leaf.readings.length === 1 && failing.includes(columnName(leaf, draft.leaves)),
    );
    if (wrong.length === 0) return summary;
    for (const leaf of wrong) leaf.readings = [];
  }
}

/** Writes a new dataset file. It never replaces one. */
export async function init(options: InitOptions): Promise<Initialized> {
  const name = options.name ?? nameFrom(options.samples[0]);
  if (!DATASET_NAME.test(name)) {
    throw new UsageError(`${name} can't name a dataset. Use a lower-case letter, then a-z, 0-9, _ or -.`);
  }
  const file = join(options.config, "datasets", `${name}.yaml`);
  const twin = namedFiles(dirname(file)).find((other) => normalizeName(other.name) === normalizeName(name));
  if (twin) throw new UsageError(`${twin.path} is there already. Choose another name with --name.`);
  const path = sourcePath(options, name);
  const schemaPath = relative(dirname(file), join(packageRoot(), "schemas/dataset.schema.json"));
  const draft: Draft = { schemaPath, source: { path }, leaves: [], rows: 0 };
  const summary = options.samples.length > 0 ? await propose(draft, options) : undefined;
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, draftYaml(draft), { flag: "wx" });
  return { dataset: name, file, source: `${options.lake.replace(/\/$/, "")}/${path}`, summary };
}
