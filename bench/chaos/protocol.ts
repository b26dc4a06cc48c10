// What the chaos run and its worker processes say to each other.
import type { LakeAddress } from "../../lib/lake/open-lake";
import type { Task } from "../model/tasks";

export interface Job extends Task {
  address: LakeAddress;
  leaseSeconds: number;
  /** The chance of a fault at each call to the store, the catalog or the ledger. */
  faultRate: number;
  seed: number;
  withoutTokenCheck: boolean;
}

export type InnerFault = "kill" | "pause" | "call fails" | "answer is lost" | "overwrite";

/** A worker asks before each fault, so that the run can count it and do its part. */
export type FromWorker =
  { fault: InnerFault; step: string; key?: string } | { isDone: true; succeeded: boolean; problems: string[] };

export type ToWorker = { job: Job } | { isAllowed: boolean };
