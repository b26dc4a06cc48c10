// The slots that bound how many containers an environment runs.
import type { Database, Queries } from "./database";

/** Outlasts a container's start, the state machine's pauses between attempts, and its longest wait for a slot. */
const HOLD = "now() + interval '10 minutes'";
const LIVE = "expires_at > now()";

const LOCK = { name: "lockSlots", text: "LOCK TABLE worker_slots IN EXCLUSIVE MODE" };

const SURVEY = {
  name: "surveySlots",
  text: `
    WITH others AS (SELECT * FROM worker_slots WHERE ${LIVE} AND execution <> $1),
    mine AS (SELECT min(created_at) AS since FROM worker_slots WHERE execution = $1 AND kind = 'waiting' AND ${LIVE})
    SELECT count(*) FILTER (WHERE kind <> 'waiting' OR created_at < coalesce((SELECT since FROM mine), 'infinity')) AS taken,
           count(*) FILTER (WHERE task = $2 AND kind <> 'waiting') AS working,
           count(*) FILTER (WHERE task = $2 AND kind = 'essential') AS essential,
           count(*) FILTER (WHERE task = $2 AND created_at < coalesce((SELECT since FROM mine), 'infinity')) AS ahead
    FROM others`,
};

const LEAVE = {
  name: "leaveSlots",
  text: `
    DELETE FROM worker_slots
    WHERE (execution = $1 AND NOT (kind = 'waiting' AND $2 AND ${LIVE})) OR expires_at < now() - interval '1 day'`,
};

const GRANT = {
  name: "grantSlots",
  text: `
    INSERT INTO worker_slots (slot_id, execution, task, kind, expires_at)
    SELECT id, $1, $2, CASE WHEN n = 1 AND $4 THEN 'essential' ELSE 'extra' END, ${HOLD}
    FROM unnest($3::text[]) WITH ORDINALITY AS slots (id, n)`,
};

const QUEUE = {
  name: "queueForSlot",
  text: `
    INSERT INTO worker_slots (slot_id, execution, task, kind, expires_at) VALUES ($1, $1, $2, 'waiting', ${HOLD})
    ON CONFLICT (slot_id) DO UPDATE SET task = $2, expires_at = ${HOLD}`,
};

const RENEW = {
  name: "renewSlot",
  text: `
    UPDATE worker_slots AS mine SET expires_at = ${HOLD} WHERE slot_id = $1 AND ${LIVE}
    RETURNING task, kind = 'essential' AS "isEssential", kind = 'extra' AND (SELECT count(*) FROM worker_slots WHERE ${LIVE}) - $2 > (
      SELECT count(*) FROM worker_slots WHERE ${LIVE} AND kind = 'extra' AND slot_id > mine.slot_id
    ) AS "isWanted"`,
};

const AT_WORK = { name: "slotAtWork", text: `SELECT FROM worker_slots WHERE slot_id = $1 AND ${LIVE}` };

const LEADER = {
  name: "leadingSlot",
  text: `
    SELECT slot_id AS slot FROM worker_slots
    WHERE kind = 'essential' AND execution = (SELECT execution FROM worker_slots WHERE slot_id = $1)`,
};

const QUEUED = { name: "anyQueued", text: `SELECT FROM worker_slots WHERE kind = 'waiting' AND ${LIVE} LIMIT 1` };

const REPORT = { name: "reportToSlot", text: "UPDATE worker_slots SET report = $2 WHERE slot_id = $1" };

const FREE = {
  name: "freeSlot",
  text: "UPDATE worker_slots SET expires_at = now() WHERE slot_id = $1 RETURNING report",
};

const TOTALS = {
  name: "runTotals",
  text: `
    SELECT count(*) FILTER (WHERE is_live) AS files,
           count(*) FILTER (WHERE processing_status = 'FAILED') AS failed,
           count(*) FILTER (WHERE processing_status = 'QUARANTINED') AS quarantined,
           coalesce(sum(record_count), 0)::bigint AS records, coalesce(sum(row_count), 0)::bigint AS rows,
           coalesce(sum(dead_count), 0)::bigint AS dead, coalesce(sum(filtered_count), 0)::bigint AS filtered,
           coalesce(sum(rescued_count), 0)::bigint AS rescued
    FROM file_processing_status WHERE batch_id = ANY (ARRAY(SELECT batch_id FROM batches WHERE run_id = ANY ($1)))`,
};

const BACKLOG_AGE = {
  name: "backlogAge",
  text: `
    SELECT coalesce(extract(epoch FROM now() - min(created_at)), 0)::float8 AS seconds
    FROM file_processing_status WHERE dataset = $1 AND processing_status IN ('PENDING', 'FAILED')`,
};

const SILENCE = {
  name: "sourceSilence",
  text: `
    SELECT extract(epoch FROM now() - coalesce(
      (SELECT created_at FROM file_processing_status WHERE dataset = $1 ORDER BY file_id DESC LIMIT 1),
      (SELECT min(applied_at) FROM lakeledger_migrations)))::float8 AS seconds`,
};

export interface SlotRequest {
  execution: string;
  task: string;
  /** An id for each worker that the task could use, counting those of other executions. */
  ids: string[];
  limit: number;
  /** Takes no place in the queue if another execution is at the same task, or waits for it. */
  defers: boolean;
  /** The workers of other executions could finish it, as they can a load. */
  isJoint?: boolean;
}

/**
 * Gives up the execution's earlier slots, so that a repeated call takes no more, and grants what there is room for.
 * `wait`: ask again later. `deferred`: the task is left to another execution.
 */
export function reserveSlots(db: Database, request: SlotRequest): Promise<string[] | "wait" | "deferred"> {
  const { execution, task, ids, limit, defers, isJoint = false } = request;
  return db.transaction(async (queries) => {
    await queries.query(LOCK);
    const [survey] = await queries.query<Record<"taken" | "working" | "essential" | "ahead", number>>(SURVEY, [
      execution,
      task,
    ]);
    const { taken, working, essential, ahead } = survey!;
    const granted = ids.slice(0, Math.max(0, Math.min(ids.length - working, limit - taken)));
    const isDeferred = granted.length === 0 && defers && working + ahead > 0;
    // Queueing makes another worker stop, which gains nothing if that worker is at the same task.
    const queues = granted.length === 0 && !isDeferred && working === 0;
    await queries.query(LEAVE, [execution, queues]);
    if (queues) await queries.query(QUEUE, [execution, task]);
    if (granted.length === 0) return isDeferred ? "deferred" : "wait";
    // A task needs one worker that never makes way. If each tick that joined it had one, none would in the end.
    await queries.query(GRANT, [execution, task, granted, !isJoint || essential === 0]);
    return granted;
  });
}

export async function leaveSlots(db: Queries, execution: string): Promise<void> {
  await db.query(LEAVE, [execution, false]);
}

export interface HeldSlot {
  task: string;
  isEssential: boolean;
  /** Its worker should make way for an execution that waits. */
  isWanted: boolean;
}

/** Undefined if the slot has run out. */
export async function renewSlot(db: Queries, slot: string, limit: number): Promise<HeldSlot | undefined> {
  return (await db.query<HeldSlot>(RENEW, [slot, limit]))[0];
}

export async function reportToSlot(db: Queries, slot: string, report: string): Promise<void> {
  await db.query(REPORT, [slot, report]);
}

/** Returns its worker's report, if there is one. */
export async function freeSlot(db: Queries, slot: string): Promise<string | undefined> {
  return (await db.query<{ report: string | null }>(FREE, [slot]))[0]?.report ?? undefined;
}

export type RunTotals = Record<
  "files" | "failed" | "quarantined" | "records" | "rows" | "dead" | "filtered" | "rescued",
  number
>;

/** What became of the files that some runs claimed last. Unlike a worker's own counts, it survives a kill. */
export async function runTotals(db: Queries, runIds: string[]): Promise<RunTotals> {
  return (await db.query<RunTotals>(TOTALS, [runIds]))[0]!;
}

/** How many seconds ago the oldest waiting file was listed. */
export async function backlogAge(db: Queries, dataset: string): Promise<number> {
  return (await db.query<{ seconds: number }>(BACKLOG_AGE, [dataset]))[0]!.seconds;
}

/** How many seconds ago a new file was last listed, or else the ledger was made. */
export async function sourceSilence(db: Queries, dataset: string): Promise<number> {
  return (await db.query<{ seconds: number }>(SILENCE, [dataset]))[0]!.seconds;
}

export async function isAtWork(db: Queries, slot: string): Promise<boolean> {
  return (await db.query(AT_WORK, [slot])).length > 0;
}

/** The slot of the first worker in the same execution. */
export async function leadingSlot(db: Queries, slot: string): Promise<string | undefined> {
  return (await db.query<{ slot: string }>(LEADER, [slot]))[0]?.slot;
}

export async function isAnyQueued(db: Queries): Promise<boolean> {
  return (await db.query(QUEUED)).length > 0;
}
