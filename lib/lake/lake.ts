import { randomUUID } from "node:crypto";
import type { Catalog } from "../catalog/catalog";
import { STAGING } from "../config/paths";
import type { Progress } from "../convert/progress";
import type { SummaryBuilder } from "../convert/summary";
import type { Workspace } from "../convert/workspace";
import type { Owner } from "../ledger/batches";
import type { Database } from "../ledger/database";
import type { Store } from "../store/store";

/** A lake whose original is still in its place. */
export interface Copy {
  url: string;
  original: string;
  /** Its ledger is outside it. Only such a lake can have a catalog. */
  sharesLedger: boolean;
}

/** All that differs between a laptop and Fargate. */
export interface Lake {
  store: Store;
  database: Database;
  catalog?: Catalog;
  copy?: Copy;
  /** It was last opened in another place, or is a copy with a ledger of its own. */
  isElsewhere?: boolean;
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
