import { sumOf } from "../lists";
import type { Queries } from "./database";
import { FILE_STATES, type FileState } from "./file-states";

export interface StuckFile {
  key: string;
  status: FileState;
  attempts: number;
  message: string;
}

export interface DatasetStatus extends Record<FileState, number> {
  rows: number;
  dead: number;
  filtered: number;
  rescued: number;
  /** The size of the files that are waiting or being loaded, and when the ledger first heard of the oldest. */
  backlog_bytes: number;
  backlog_since: string | null;
  /** The first of the quarantined and failed files. */
  problems: StuckFile[];
}

const MAX_PROBLEMS = 100;

const TOTALS = {
  name: "statusTotals",
  text: `
    SELECT processing_status AS status, is_live AS "isLive", count(*) AS files, sum(file_size_bytes)::bigint AS bytes,
           sum(row_count)::bigint AS rows, sum(dead_count)::bigint AS dead, sum(filtered_count)::bigint AS filtered,
           sum(rescued_count)::bigint AS rescued, min(created_at) AS since
    FROM file_processing_status WHERE dataset = $1 GROUP BY 1, 2`,
};

const PROBLEMS = {
  name: "statusProblems",
  text: `
    SELECT s3_key AS key, processing_status AS status, retry_count AS attempts, coalesce(error_message, '') AS message
    FROM file_processing_status WHERE dataset = $1 AND processing_status = $2 ORDER BY s3_key LIMIT ${MAX_PROBLEMS}`,
};

type Totals = Record<"files" | "bytes" | "rows" | "dead" | "filtered" | "rescued", number> & {
  status: FileState;
  isLive: boolean;
  since: Date;
};

export async function datasetStatus(db: Queries, dataset: string): Promise<DatasetStatus> {
  const groups = await db.query<Totals>(TOTALS, [dataset]);
  const sum = (list: Totals[], key: Exclude<keyof Totals, "status" | "isLive" | "since">): number =>
    sumOf(list, (group) => group[key]);
  const inState = (...states: FileState[]): Totals[] => groups.filter(({ status }) => states.includes(status));
  const live = groups.filter(({ isLive }) => isLive);
  const waiting = inState("PENDING", "PROCESSING", "FAILED");
  const problems: StuckFile[] = [];
  for (const state of ["QUARANTINED", "FAILED"] as const) {
    if (inState(state).length > 0) problems.push(...(await db.query<StuckFile>(PROBLEMS, [dataset, state])));
  }
  return {
    ...(Object.fromEntries(FILE_STATES.map((state) => [state, sum(inState(state), "files")])) as Record<
      FileState,
      number
    >),
    rows: sum(live, "rows"),
    dead: sum([...live, ...inState("QUARANTINED")], "dead"),
    filtered: sum(live, "filtered"),
    rescued: sum(live, "rescued"),
    backlog_bytes: sum(waiting, "bytes"),
    backlog_since: waiting.map(({ since }) => since.toISOString()).sort()[0] ?? null,
    problems: problems.slice(0, MAX_PROBLEMS),
  };
}
