// A manifest names the files of one delivery: {"fileLocations": [{"URIPrefixes": [...]}, {"URIs": [...]}]}.
import * as z from "zod";
import { mapLimited } from "../concurrency";
import type { Dataset } from "../config/dataset";
import { asFolder } from "../config/paths";
import { checkValue, describeProblem } from "../config/problems";
import { messageOf, UsageError } from "../errors";
import { addManifest, addManifestFiles, loadedKeys, markManifestListed } from "../ledger/manifests";
import type { Store } from "../store/store";
import type { Lake } from "../lake/lake";
import { listDataset, type ListOptions, registerPage } from "./list";
import { type Listing, newListing } from "./listing";

export interface Manifest {
  url: string;
  version: string;
  writtenAt: Date;
  prefixes: string[];
  files: string[];
}

const entries = z.array(z.string().min(1)).default([]);
const manifestSchema = z.object({ fileLocations: z.array(z.strictObject({ URIPrefixes: entries, URIs: entries })) });
const FILES_IN_A_STEP = 1000;
const STATS_AT_ONCE = 32;

/** Throws `UsageError` for one that is missing or has another shape. */
export async function readManifest(store: Store, key: string): Promise<Manifest> {
  const url = store.url(key);
  const [object, text] = await Promise.all([store.stat(key), store.readText(key)]);
  if (!object || text === undefined) throw new UsageError(`There is no manifest at ${url}.`);
  const refusal = (cause: string): Error =>
    new UsageError(`${url} is not a manifest (${cause}). Write {"fileLocations":[{"URIPrefixes":["..."]}]} in UTF-8.`);
  let json: unknown;
  try {
    json = JSON.parse(text.trim());
  } catch (error) {
    throw refusal(messageOf(error));
  }
  const locations = checkValue(manifestSchema, json, (problems) =>
    refusal(problems.map(describeProblem).join(" ")),
  ).fileLocations;
  const [prefixes, files] = [locations.flatMap((one) => one.URIPrefixes), locations.flatMap((one) => one.URIs)];
  if (prefixes.length + files.length === 0) throw new UsageError(`${url} names no file. Add URIPrefixes or URIs.`);
  return { url, version: object.version, writtenAt: new Date(object.modified), prefixes, files };
}

/** An entry's path below the source's folder, or undefined if it is elsewhere. */
function belowSource(store: Store, { source }: Dataset, entry: string): string | undefined {
  const folder = asFolder(store.url(source.path));
  const url = store.url(entry.replace(/^file:\/\//, "")).replace(/\/?$/, entry.endsWith("/") ? "/" : "");
  if (`${url}/` === folder) return "";
  return url.startsWith(folder) && !url.split("/").includes("..") ? url.slice(folder.length) : undefined;
}

/** The dataset whose source holds every entry. Throws `UsageError`, naming an entry that is outside, if there is none. */
export function datasetOfManifest(store: Store, datasets: Dataset[], manifest: Manifest): Dataset {
  const all = [...manifest.prefixes, ...manifest.files];
  const dataset = datasets.find((one) => belowSource(store, one, all[0]!) !== undefined);
  const outside = dataset ? all.find((entry) => belowSource(store, dataset, entry) === undefined) : all[0];
  if (dataset && outside === undefined) return dataset;
  const sources = (dataset ? [dataset] : datasets).map(({ name, source }) => `${name} (${store.url(source.path)})`);
  throw new UsageError(
    `${manifest.url}: ${outside} is outside the source of ${sources.join(" and ")}. Nothing was loaded.`,
  );
}

/** Records named files. One that was loaded and archived before still belongs to the delivery. */
async function listFiles(lake: Lake, dataset: Dataset, keys: string[], listing: Listing): Promise<void> {
  const stats = await mapLimited(keys, STATS_AT_ONCE, (key) => lake.store.stat(key));
  await registerPage(lake, dataset, { objects: stats.filter((object) => object !== undefined) }, listing);
  const absent = keys.filter((_, index) => !stats[index]);
  if (absent.length === 0) return;
  await addManifestFiles(
    lake.database,
    listing.manifestId!,
    absent.map((key) => ({ key })),
  );
  const loaded = await loadedKeys(lake.database, dataset.name, absent);
  const message = "The manifest names this file, but it is not there. Upload it, then send the manifest again.";
  for (const key of absent) if (!loaded.has(key)) listing.problems.push({ key, message });
}

/** Records a manifest's files in the ledger. Like `listDataset`, it can pause and resume. */
export async function listManifest(
  lake: Lake,
  dataset: Dataset,
  manifest: Manifest,
  options: Omit<ListOptions, "path"> = {},
): Promise<Listing> {
  const { store, database } = lake;
  datasetOfManifest(store, [dataset], manifest);
  const { url: name, version, writtenAt: deliveredAt } = manifest;
  const id = await addManifest(database, { dataset: dataset.name, kind: "manifest", name, version, deliveredAt });
  const listing = newListing(id);
  const paths = manifest.prefixes.map((entry) => belowSource(store, dataset, entry)!);
  const keys = manifest.files.map((entry) => dataset.source.path + belowSource(store, dataset, entry)!);
  const steps = paths.length + Math.ceil(keys.length / FILES_IN_A_STEP);
  // A cursor is the step to go on with and, within a prefix, the store's own cursor.
  const [firstStep, firstCursor] = JSON.parse(options.cursor ?? "[0]") as [number, string?];
  for (let step = firstStep; step < steps; step++) {
    options.signal?.throwIfAborted();
    if (step > firstStep && options.shouldPause?.()) return { ...listing, cursor: JSON.stringify([step]) };
    if (step < paths.length) {
      const within = { ...options, path: paths[step], cursor: step === firstStep ? firstCursor : undefined };
      const { cursor } = await listDataset(lake, dataset, within, listing);
      if (cursor !== undefined) return { ...listing, cursor: JSON.stringify([step, cursor]) };
    } else {
      const start = (step - paths.length) * FILES_IN_A_STEP;
      await listFiles(lake, dataset, keys.slice(start, start + FILES_IN_A_STEP), listing);
    }
  }
  await markManifestListed(database, id);
  return listing;
}
