import type { Dataset } from "../config/dataset";
import { UsageError } from "../errors";
import type { Lake } from "../lake/lake";
import { admitDataset } from "../operations/admit/admit";
import { listDataset } from "../sources/list";
import { type Listing, newListing } from "../sources/listing";
import { listManifest, readManifest } from "../sources/manifest";
import type { Deployment } from "./deployment";
import { boundedFailures, failed, type Job } from "./job";
import { deployedDataset } from "./selftest-dataset";
import { log } from "./telemetry";

async function listOne(lake: Lake, configured: Dataset, job: Job, shouldPause: () => boolean): Promise<Listing> {
  const { path, cursor, manifest } = job;
  let dataset: Dataset;
  try {
    dataset = await admitDataset(lake, configured);
  } catch (error) {
    // A config that the ledger refuses stops this dataset alone, unless the execution is for its manifest.
    if (!(error instanceof UsageError) || manifest !== undefined) throw error;
    return { ...newListing(), problems: [{ key: configured.source.path, message: error.message }] };
  }
  if (manifest === undefined) return listDataset(lake, dataset, { path, cursor, shouldPause });
  return listManifest(lake, dataset, await readManifest(lake.store, manifest), { cursor, shouldPause });
}

/** Lists until it is done or told to pause. The job that it returns says where to go on. */
export async function listStep(lake: Lake, deployment: Deployment, job: Job, shouldPause: () => boolean): Promise<Job> {
  do {
    const dataset = deployedDataset(deployment.datasets, job.toList[0]!);
    let listing: Listing;
    try {
      listing = await listOne(lake, dataset, job, shouldPause);
    } catch (error) {
      if (error instanceof UsageError) return failed(job, "WrongInput", error.message);
      throw error;
    }
    const { seen, added, cursor, manifestId } = listing;
    log("info", "listed", { execution: job.execution, dataset: dataset.name, seen, added, paused: Boolean(cursor) });
    for (const { key, message } of listing.warnings) log("warn", message, { key });
    const problems = listing.problems.map(({ key, message }) => `${lake.store.url(key)}: ${message}`);
    for (const problem of problems) log("error", problem);
    // A manifest that is rewritten in mid-listing starts an execution of its own, and this one's cursor means nothing.
    if (job.manifestId !== undefined && manifestId !== job.manifestId)
      return failed(
        job,
        "WrongInput",
        `${job.manifest} was replaced while it was being listed. The new one is loaded.`,
      );
    job = {
      ...job,
      cursor,
      manifestId,
      listed: job.listed + added,
      toList: job.toList.slice(cursor === undefined ? 1 : 0),
      failures: boundedFailures([...job.failures, ...problems]),
    };
  } while (job.toList.length > 0 && job.cursor === undefined && !shouldPause());
  return { ...job, next: job.toList.length > 0 ? "list" : "plan" };
}
