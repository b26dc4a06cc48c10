import { randomUUID } from "node:crypto";
import type { Catalog } from "../catalog/catalog";
import { MARKER, STAGING } from "../config/paths";
import type { Progress } from "../convert/progress";
import type { SummaryBuilder } from "../convert/summary";
import type { Workspace } from "../convert/workspace";
import { UsageError } from "../errors";
import type { Owner } from "../ledger/batches";
import type { Database } from "../ledger/database";
import { bindLake, readIdentity } from "../ledger/identity";
import type { Store } from "../store/store";

/** All that differs between a laptop and Fargate. */
export interface Lake {
  store: Store;
  database: Database;
  catalog?: Catalog;
}

/** One process at work on a lake. */
export interface Worker extends Lake, Owner {
  workspace: Workspace;
  summary: SummaryBuilder;
  progress?: Progress;
  /** Nothing else fills its disk, as on Fargate, so a full disk is its batch's fault. */
  ownsDisk?: boolean;
  /** Asks the worker to give back what it hasn't committed, and stop. */
  signal: AbortSignal;
}

export const DEFAULT_LEASE_SECONDS = 120;

/** Sorts by time, and names the run's folder of dead letters. */
export function newRunId(): string {
  return `${new Date().toISOString().replace(/[-:]|\.\d+/g, "")}-${randomUUID().slice(0, 8)}`;
}

export function stagingFolder(batchId: number): string {
  return `${STAGING}${batchId}/`;
}

/** The folder that holds a key, with a slash at the end. */
export function folderOf(key: string): string {
  return key.replace(/[^/]*$/, "");
}

/** Ties a new lake to its ledger, and refuses any other pair: a ledger that doesn't know a lake would load it again. */
export async function checkMarker({ store, database }: Lake): Promise<void> {
  const { ledgerId, lakeUrl } = await readIdentity(database);
  const url = store.url("");
  let marker = await store.readText(MARKER);
  if (marker === undefined) {
    if (lakeUrl !== null && lakeUrl !== url) {
      throw new UsageError(
        `This ledger belongs to the lake at ${lakeUrl}, not to ${url}. Give each lake its own database.`,
      );
    }
    await store.createText(MARKER, `${JSON.stringify({ ledger_id: ledgerId })}\n`);
    marker = await store.readText(MARKER);
  }
  if (!marker?.includes(ledgerId)) {
    throw new UsageError(
      `The lake at ${url} belongs to another ledger, as its ${MARKER} shows. Name that one with --database-url. ` +
        "If it is lost for good, restore it from a backup or start a new lake: this one's files would load twice.",
    );
  }
  if (lakeUrl !== url) await bindLake(database, url);
}
