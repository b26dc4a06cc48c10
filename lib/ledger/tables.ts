// The versions of derived tables.
import { TABLE_VERSIONS } from "../config/paths";
import { LeaseLostError } from "../errors";
import type { PartitionValues } from "../schema/partitions";
import type { Field } from "../schema/types";
import { type Database, type Queries, storableText } from "./database";

/** All that decides a table's rows. While it stays the same, the table is fresh. */
export interface Basis {
  /** Digests of the settings that shape the rows, and of the checks. */
  definition: string;
  checks: string;
  /** For each input, a text that changes whenever its rows do. */
  marks: Record<string, string>;
  /** For a snapshot, the delivery of each dataset. */
  deliveries: Record<string, string>;
}

export interface TableFile {
  key: string;
  partition: PartitionValues;
}

export interface TableContent {
  format: "parquet" | "iceberg" | "hudi";
  /** Partition columns included. */
  columns: Field[];
  partitionBy: string[];
  rows: number;
  /** The table's location. Partitions that an upsert left alone lie in earlier versions' folders instead. */
  folder: string;
  files: TableFile[];
  /** The files that remember an upsert's deleted keys, so that an old row can't bring one back. */
  tombstones: string[];
}

export interface Version {
  version: number;
  /** Where its build writes. */
  folder: string;
}

export interface CurrentVersion extends Version {
  basis: Basis;
  rows: number;
  builtAt: Date;
  isCataloged: boolean;
}

export interface Failure {
  basis: Basis;
  message: string;
  isCertain: boolean;
}

const VERSION = `version, '${TABLE_VERSIONS}' || table_name || '/' || version || '-' || suffix || '/' AS folder`;

const CURRENT = {
  name: "currentVersion",
  text: `
    SELECT ${VERSION}, basis::json, row_count AS rows, built_at AS "builtAt", is_cataloged AS "isCataloged"
    FROM table_versions WHERE table_name = $1 AND state = 'CURRENT'`,
};

const CONTENT = {
  name: "currentContent",
  text: `SELECT ${VERSION}, content::json FROM table_versions WHERE table_name = $1 AND state = 'CURRENT'`,
};

const END_ORPHAN = {
  name: "endOrphanBuild",
  text: `
    UPDATE table_versions SET state = 'ENDED', ended_at = now() WHERE table_name = $1 AND state = 'BUILDING'
      AND (lease_expires_at <= now() OR pg_try_advisory_xact_lock_shared(session_key))`,
};

const BEGIN = {
  name: "beginBuild",
  text: `
    INSERT INTO table_versions (table_name, session_key, lease_expires_at)
    SELECT $1, $2, now() + make_interval(secs => $3)
    WHERE NOT EXISTS (SELECT FROM table_versions WHERE table_name = $1 AND state = 'BUILDING')
    ON CONFLICT DO NOTHING RETURNING ${VERSION}`,
};

const RENEW = {
  name: "renewBuild",
  text: `
    UPDATE table_versions SET lease_expires_at = now() + make_interval(secs => $2), session_key = $3
    WHERE version = $1 AND state = 'BUILDING' RETURNING 1`,
};

const END = {
  name: "endBuild",
  text: "UPDATE table_versions SET state = 'ENDED', ended_at = now() WHERE version = $1 AND state = 'BUILDING' RETURNING 1",
};

const RETIRE = {
  name: "retireVersion",
  text: `
    WITH forgotten AS (DELETE FROM table_failures WHERE table_name = $1)
    UPDATE table_versions SET state = 'ENDED', ended_at = now() WHERE table_name = $1 AND state = 'CURRENT'`,
};

const SHOW = {
  name: "showVersion",
  text: `
    UPDATE table_versions SET state = 'CURRENT', basis = $2, content = $3, row_count = $4, built_at = now()
    WHERE version = $1 AND state = 'BUILDING' RETURNING 1`,
};

const BUSY = {
  name: "isBuilding",
  text: `
    SELECT FROM table_versions WHERE table_name = $1 AND state <> 'ENDED' AND NOT pg_try_advisory_xact_lock_shared(session_key)`,
};

const MARK_CATALOGED = {
  name: "markCataloged",
  text: "UPDATE table_versions SET is_cataloged = true WHERE version = $1",
};

const RECORD_FAILURE = {
  name: "recordFailure",
  text: `
    INSERT INTO table_failures (table_name, basis, message, is_certain) VALUES ($1, $2, $3, $4)
    ON CONFLICT (table_name) DO UPDATE SET basis = $2, message = $3, is_certain = $4, failed_at = now()`,
};

const FAILURE = {
  name: "latestFailure",
  text: `SELECT basis::json, message, is_certain AS "isCertain" FROM table_failures WHERE table_name = $1`,
};

const EXPIRY = {
  name: "versionsByExpiry",
  // The contents are large, and of no use unless something has expired.
  text: `
    SELECT version, folder, expired AS "isExpired", content::json FROM (
      SELECT *, bool_or(expired) OVER () AS is_due FROM (
        SELECT ${VERSION}, content, state = 'ENDED' AND NOT is_tagged AND ended_at <= now() - make_interval(secs => $2) AS expired
        FROM table_versions WHERE table_name = $1
      ) AS judged
    ) AS versions WHERE is_due`,
};

const FORGET = { name: "forgetVersion", text: "DELETE FROM table_versions WHERE version = $1" };

export function buildLost({ version }: Version): LeaseLostError {
  return new LeaseLostError(`Build ${version} has passed to another worker.`);
}

export async function currentVersion(db: Queries, table: string): Promise<CurrentVersion | undefined> {
  return (await db.query<CurrentVersion>(CURRENT, [table]))[0];
}

export async function currentContent(
  db: Queries,
  table: string,
): Promise<(Version & { content: TableContent }) | undefined> {
  return (await db.query<Version & { content: TableContent }>(CONTENT, [table]))[0];
}

/** Undefined while a rival is building the table. */
export async function beginBuild(db: Database, table: string, leaseSeconds: number): Promise<Version | undefined> {
  await db.query(END_ORPHAN, [table]);
  return (await db.query<Version>(BEGIN, [table, await db.sessionKey(), leaseSeconds]))[0];
}

/** Whether the worker that builds the table, or built it last, is still there. */
export async function isBuilding(db: Queries, table: string): Promise<boolean> {
  return (await db.query(BUSY, [table])).length > 0;
}

/** Returns false if the build is no longer this worker's. */
export async function renewBuild(db: Database, { version }: Version, seconds: number): Promise<boolean> {
  return (await db.query(RENEW, [version, seconds, await db.sessionKey()])).length > 0;
}

/** Gives a build up. Returns false if it had been switched to, or taken from this worker. */
export async function endBuild(db: Queries, { version }: Version): Promise<boolean> {
  return (await db.query(END, [version])).length > 0;
}

/** Within a transaction: the one step that makes a build the table. */
export async function switchVersion(
  db: Queries,
  table: string,
  build: Version,
  basis: Basis,
  content: TableContent,
): Promise<void> {
  const values = [build.version, JSON.stringify(basis), JSON.stringify(content), content.rows];
  await db.query(RETIRE, [table]);
  if ((await db.query(SHOW, values)).length === 0) throw buildLost(build);
}

export async function markCataloged(db: Queries, { version }: Version): Promise<void> {
  await db.query(MARK_CATALOGED, [version]);
}

export async function recordFailure(db: Queries, table: string, failure: Failure): Promise<void> {
  const { basis, message, isCertain } = failure;
  await db.query(RECORD_FAILURE, [table, JSON.stringify(basis), storableText(message), isCertain]);
}

export async function latestFailure(db: Queries, table: string): Promise<Failure | undefined> {
  return (await db.query<Failure>(FAILURE, [table]))[0];
}

/** Every version of a table if any has outlived the grace period, and otherwise none. */
export function versionsByExpiry(
  db: Queries,
  table: string,
  graceSeconds: number,
): Promise<(Version & { isExpired: boolean; content: TableContent | null })[]> {
  return db.query(EXPIRY, [table, graceSeconds]);
}

export async function forgetVersion(db: Queries, { version }: Version): Promise<void> {
  await db.query(FORGET, [version]);
}
