import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, join, relative, resolve } from "node:path";
import { DATASET_NAME, namedFiles, parseDataset } from "../../config/dataset";
import { isS3 } from "../../config/paths";
import type { Progress } from "../../convert/progress";
import type { Summary } from "../../convert/summary";
import { Workspace } from "../../convert/workspace";
import { UsageError } from "../../errors";
import { folderValues } from "../../formats/rewrite/hive-folders";
import { packageRoot } from "../../package-root";
import { normalizeName } from "../../schema/names";
import { DATE_PARTS } from "../../schema/types";
import { check } from "../check";
import { findLooseFiles, inferringDataset, type LooseFiles } from "../loose-files";
import { type Draft, draftYaml, eventTime } from "./draft";
import { datasetOf, plainLayout } from "./layout";
import { inputsOf, recognise } from "./recognise";
import { survey } from "./survey";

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

/** The samples, with the paths below the source that `run` will see. */
async function findSamples({ samples, lake }: InitOptions, draft: Draft): Promise<LooseFiles> {
  const input = await findLooseFiles(samples, inferringDataset(samples).source);
  const root = `${resolve(lake, draft.path)}/`;
  for (const file of input.files) if (file.url.startsWith(root)) file.relativePath = file.url.slice(root.length);
  return input;
}

/** Works out how to read the samples, and what their fields are. Returns those that are input. */
async function examine(draft: Draft, options: InitOptions): Promise<LooseFiles> {
  const { signal, progress } = options;
  const found = await findSamples(options, draft);
  const { format } = inferringDataset(options.samples).source;
  const workspace = new Workspace(tmpdir());
  try {
    draft.layout = format ? plainLayout({ format }) : await recognise(found.files, workspace.newFolder());
    const input = { ...found, files: inputsOf(draft.layout, found.files) };
    const { summary, leaves } = await survey({ workspace, dataset: datasetOf(draft.layout), input, signal, progress });
    if (summary.rows + summary.filtered === 0) {
      const causes = summary.problems.map(({ file, message }) => `\n${file}: ${message}`).join("");
      throw new UsageError(`No record could be read from the samples. Name others, or leave --from out.${causes}`);
    }
    Object.assign(draft, { leaves, rows: summary.rows });
    return input;
  } finally {
    await workspace.close();
  }
}

/** Folders named year, month or day give way to the partitions of those names, and keep their values under others. */
function placeFolderColumns(draft: Draft, { files }: LooseFiles): void {
  const keys = files.flatMap(({ relativePath }) => [...folderValues(relativePath).values()].map(({ key }) => key));
  draft.folderColumns = [...new Set(keys.map(normalizeName))];
  for (const part of eventTime(draft) ? DATE_PARTS.filter((name) => draft.folderColumns.includes(name)) : []) {
    draft.layout.columns[`folder_${part}`] = { from: part, type: "string" };
    draft.leaves = draft.leaves.filter(({ column }) => column !== part);
  }
}

/** Fills the draft from the samples, and takes back any proposal that one of their records fails. */
async function propose(draft: Draft, options: InitOptions): Promise<Summary> {
  const { signal, progress } = options;
  const input = await examine(draft, options);
  if (draft.layout.source.hive_folders) placeFolderColumns(draft, input);
  const { columns, tentative = {} } = draft.layout;
  for (;;) {
    const summary = await check({ input, dataset: parseDataset(draftYaml(draft)), signal, progress });
    const failing = new Set(
      summary.finding_details.filter(({ dead }) => dead > 0).map(({ field }) => field.split(".")[0]),
    );
    const wrong = draft.leaves.filter(
      ({ keys, readings, column }) => keys.length > 0 && readings.length === 1 && failing.has(column),
    );
    const broken = Object.entries(tentative).filter(([name]) => failing.has(normalizeName(name)));
    if (wrong.length + broken.length === 0) return summary;
    for (const leaf of wrong) leaf.readings = [];
    for (const [name, fallback] of broken) {
      delete tentative[name];
      if (fallback) columns[name] = fallback;
      else delete columns[name];
    }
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
  const draft: Draft = { schemaPath, path, layout: plainLayout(), folderColumns: [], leaves: [], rows: 0 };
  const summary = options.samples.length > 0 ? await propose(draft, options) : undefined;
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, draftYaml(draft), { flag: "wx" });
  return { dataset: name, file, source: `${options.lake.replace(/\/$/, "")}/${path}`, summary };
}
