// What the chaos run and its worker processes say to each other.
import { type Dataset, parseDataset } from "../../lib/config/dataset";
import type { LakeAddress } from "../../lib/lake/open-lake";

export const DATASET = "chaos";

export interface Job {
  /** A `rebuild` is a replay of the whole dataset under the other layout. */
  kind: "run" | "compact" | "replay" | "rebuild" | "query" | "retry" | "verify";
  address: LakeAddress;
  onReupload: Dataset["on_reupload"];
  /** Layouts 0 and 1 differ in a column's type and in their partitions. */
  layout: number;
  path?: string;
  withDeadLetters?: boolean;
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

export function datasetOf({ onReupload, layout }: Pick<Job, "onReupload" | "layout">): Dataset {
  const [type, partitions] = layout === 0 ? ["int", "shard"] : ["bigint", "side"];
  const yaml = `
source: { path: raw/ }
columns: { id: { type: string }, n: { type: ${type} } }
on_reupload: ${onReupload}
destination: { partition_by: [${partitions}] }
batch: { files: 4 }
`;
  return parseDataset(yaml, DATASET);
}
