// What a load's commit says of each file.
import type { Dataset } from "../../config/dataset";
import { isS3 } from "../../config/paths";
import { emptyResult, type FileResult, type InputFile } from "../../convert/scan/protocol";
import { archiveKey } from "../../lake/folders";
import type { Lake } from "../../lake/lake";
import { type ClaimedFile, MAX_ATTEMPTS } from "../../ledger/batches";
import { type LoadOutcome, type Outcome, outcomeOf } from "../../ledger/outcomes";
import { holdersOfContent } from "../../ledger/series";
import { isYoungerThan, YOUNG_SECONDS } from "../../store/store";
import type { Survey } from "./survey";

export const STATUS_OF = {
  loaded: "SUCCEEDED",
  skipped: "SKIPPED",
  refused: "QUARANTINED",
  failed: "FAILED",
  changed: "SUPERSEDED",
} as const;

/** How long an archived local file is looked at again, if it was young or its last record may have been cut. */
const WATCH_SECONDS = { young: 3600, cut: 24 * 3600 };

export function isDone({ outcome }: FileResult): boolean {
  return outcome === "loaded" || outcome === "skipped";
}

/** A file's result, given the scan's if it was scanned. Earlier versions are loaded again only if it loads too. */
export function resultOf(file: InputFile, { placed }: Survey, scanned: FileResult | undefined): FileResult {
  const { skip, content } = placed.get(file.id) ?? {};
  if (scanned && scanned.outcome !== "loaded") return { ...scanned, others: undefined };
  if (!skip) return scanned!;
  return { ...emptyResult(file, "skipped"), content: { ...content!, records: skip.records }, others: scanned?.others };
}

function watchSeconds(file: ClaimedFile, { content, counts }: FileResult): number | undefined {
  if (counts.dead > 0 || content!.endsLine === false) return WATCH_SECONDS.cut;
  return isYoungerThan(file, YOUNG_SECONDS) ? WATCH_SECONDS.young : undefined;
}

export function loadOutcome(
  { source }: Dataset,
  file: ClaimedFile,
  { placed }: Survey,
  result: FileResult,
): LoadOutcome {
  const { outcome, content, error, url } = result;
  const isLastAttempt = outcome === "failed" && file.retries + 1 >= MAX_ATTEMPTS;
  const read = {
    ...outcomeOf(result, isLastAttempt ? "QUARANTINED" : STATUS_OF[outcome], content?.records, error),
    spent: outcome === "failed" ? 1 : 0,
    hash: content?.hash,
    bytes: content?.bytes,
  };
  if (!isDone(result)) return read;
  const { seriesId, grownFrom, heldFrom, skip } = placed.get(file.id) ?? {};
  const isArchived = source.archive || file.archivedAt !== null;
  return {
    ...read,
    series: seriesId,
    grown: grownFrom,
    held_from: heldFrom,
    is_twin: skip?.isTwin,
    archive: source.archive && !file.archivedAt ? archiveKey(source, file.key) : undefined,
    watch_seconds: isArchived && !isS3(url) ? watchSeconds(file, result) : undefined,
  };
}

export function deferredOutcome(file: InputFile): LoadOutcome {
  return { ...outcomeOf(emptyResult(file, "skipped"), "PENDING"), spent: 0 };
}

export function reloadedOutcomes({ placed }: Survey, { id, others = [] }: FileResult): Outcome[] {
  const totals = new Map(placed.get(id)?.shares?.map((share) => [share.id, share.upTo]));
  return others.map((share) => outcomeOf(share, "SUCCEEDED", totals.get(share.id)));
}

/** Adds a warning to each file that has loaded the same bytes as an earlier one under another key. */
export async function warnOfTwins(
  { store, database }: Lake,
  dataset: Dataset,
  claimed: Map<number, ClaimedFile>,
  results: FileResult[],
): Promise<void> {
  const loaded = results
    .filter(({ outcome, counts }) => outcome === "loaded" && counts.records > 0)
    .sort((a, b) => a.id - b.id);
  const contents = loaded.map(({ id, content }) => ({ key: claimed.get(id)!.key, hash: content!.hash }));
  const holders = await holdersOfContent(database, dataset.name, contents);
  const firsts = new Map([...holders].map(([hash, { key }]) => [hash, store.url(key)]));
  for (const { url, content, warnings } of loaded) {
    const first = firsts.get(content!.hash);
    if (first === undefined) firsts.set(content!.hash, url);
    else if (first !== url)
      warnings.push(
        `It has the same bytes as ${first}, and was loaded too. on_duplicate: skip passes over such files.`,
      );
  }
}
