import { randomInt } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { Client, type ClientConfig, DatabaseError, Pool, type PoolClient, types } from "pg";
import { messageOf, OutageError } from "../errors";

/** Each operation of the ledger is one of these. */
export interface Statement {
  name: string;
  text: string;
}

export interface Queries {
  query<Row = never>(statement: Statement, values?: unknown[]): Promise<Row[]>;
}

export interface Database extends Queries {
  transaction<T>(work: (queries: Queries) => Promise<T>): Promise<T>;
  /** The key of an advisory lock that is held for as long as this process stays connected. */
  sessionKey(): Promise<number>;
  /** A restart of this server is an outage, rather than a sign that a worker took the machine down with it. */
  readonly runsApart: boolean;
  close(): Promise<void>;
}

export interface ConnectOptions {
  runsApart: boolean;
  /** How long to wait for a server that has answered before to come back. */
  patienceMs: number;
}

const INT8 = 20;
const RETRY_MS = 500;
// With the one that holds the session's lock, thirty workers stay within what a small RDS instance allows.
const POOL_SIZE = 2;
const OUTAGE_CODES = /^(08|28|3D|40|53|57|58|25P03|25006)/;

const DEFAULTS: ClientConfig = {
  application_name: "lakeledger",
  connectionTimeoutMillis: 20_000,
  keepAlive: true,
  keepAliveInitialDelayMillis: 30_000,
  // A worker that stalls inside a commit must not hold its locks against the others for ever.
  idle_in_transaction_session_timeout: 30_000,
  types: { getTypeParser: (oid: number) => (oid === INT8 ? Number : (types.getTypeParser(oid) as unknown)) },
};

function explain(error: unknown): unknown {
  if (error instanceof DatabaseError && !OUTAGE_CODES.test(error.code ?? "")) return error;
  const remedy = "Nothing was lost. Check that Postgres is running, can be reached and has disk space, then run again.";
  return new OutageError(`The ledger's database failed: ${messageOf(error)}. ${remedy}`, { cause: error });
}

function queriesOn(client: PoolClient): Queries {
  return {
    // Sent unnamed, so that each call is planned for its own values: a backlog may be ten files or three million.
    async query<Row>({ text }: Statement, values?: unknown[]): Promise<Row[]> {
      try {
        return (await client.query(text, values)).rows as Row[];
      } catch (error) {
        throw explain(error);
      }
    },
  };
}

/** Connects on first use. Faults of the connection or the server are thrown as `OutageError`. */
export function connectDatabase(settings: ClientConfig, { runsApart, patienceMs }: ConnectOptions): Database {
  const config = { ...DEFAULTS, ...settings };
  // A connection that breaks while idle is only replaced, and the next statement tells of any outage.
  const ignore = (): void => {};
  const pool = new Pool({ ...config, max: POOL_SIZE }).on("error", ignore).on("connect", (c) => c.on("error", ignore));
  let hasAnswered = false;
  let session: Promise<{ client: Client; key: number }> | undefined;

  async function patiently<T>(connect: () => Promise<T>): Promise<T> {
    for (const deadline = Date.now() + patienceMs; ; await sleep(RETRY_MS)) {
      try {
        const connection = await connect();
        hasAnswered = true;
        return connection;
      } catch (error) {
        if (!hasAnswered || Date.now() >= deadline) throw explain(error);
      }
    }
  }

  async function withClient<T>(work: (queries: Queries) => Promise<T>): Promise<T> {
    const client = await patiently(() => pool.connect());
    let failed = true;
    try {
      const result = await work(queriesOn(client));
      failed = false;
      return result;
    } finally {
      // Closing the connection rolls back whatever was under way.
      client.release(failed);
    }
  }

  async function openSession(): Promise<{ client: Client; key: number }> {
    const client = new Client(config).on("error", ignore);
    const key = randomInt(1, 2 ** 48);
    await client.connect();
    await client.query("SELECT pg_advisory_lock($1)", [key]);
    client.on("end", () => (session = undefined));
    return { client, key };
  }

  return {
    runsApart,
    query: (statement, values) => withClient((queries) => queries.query(statement, values)),
    transaction: (work) =>
      withClient(async (queries) => {
        await queries.query({ name: "begin", text: "BEGIN" });
        const result = await work(queries);
        await queries.query({ name: "commit", text: "COMMIT" });
        return result;
      }),
    async sessionKey() {
      try {
        return (await (session ??= patiently(openSession))).key;
      } catch (error) {
        session = undefined;
        throw error;
      }
    },
    async close() {
      await Promise.allSettled([pool.end(), session?.then(({ client }) => client.end())]);
    },
  };
}

/** Postgres text can't hold a zero character. */
export function storableText(text: string | undefined): string | null {
  return text?.replaceAll("\0", "\\0") ?? null;
}
