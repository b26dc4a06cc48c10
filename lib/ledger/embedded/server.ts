// Commands share one server. Each holds a shared advisory lock, and the one that can take it alone stops the server.
import type { ChildProcess } from "node:child_process";
import { closeSync, existsSync, mkdirSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import type { Client, ClientConfig } from "pg";
import { messageOf, OutageError } from "../../errors";
import { isRunning } from "../../processes";
import {
  clearDeadServer,
  createCluster,
  dataFolderOf,
  findServer,
  logPath,
  removeSocketFolder,
  type Server,
  startedServer,
  startServer,
  USER,
} from "./cluster";
import { tryLock } from "./lock";

export interface EmbeddedPostgres {
  config: ClientConfig;
  /** Stops the server, unless another command is using it. */
  release(): Promise<void>;
}

const USERS_LOCK = "hashtext('lakeledger users'), 0";
/** Also held, shared, by the users from other containers. */
const GUESTS_LOCK = "hashtext('lakeledger users'), 1";
const POLL_MS = 5;
const LOCK_POLL_MS = 25;
/** A server ends with its container. So a guest first gives a short command there the time to finish. */
const GUEST_DELAY_MS = 3000;
const WAIT_FOR_GUESTS_MS = 60_000;
const PATIENCE_MS = 120_000;
const MAX_FAILED_STARTS = 10;
const PAUSE_AFTER_FAILED_START_MS = 200;

async function connect(config: ClientConfig): Promise<Client> {
  const { Client } = await import("pg");
  const client = new Client(config).on("error", () => {});
  await client.connect();
  return client;
}

async function stopIfLast(
  client: Client,
  stateFolder: string,
  { pid, socketFolder, isForeign }: Server,
): Promise<void> {
  await client.query(`SELECT pg_advisory_unlock_shared(${USERS_LOCK})`);
  const { rows } = await client.query<{ last: boolean }>(`SELECT pg_try_advisory_lock(${USERS_LOCK}) AS last`);
  if (!rows[0]!.last) return;
  // The server runs the program where the id has its meaning, and may be gone before it can answer.
  if (isForeign) await client.query(`COPY (SELECT WHERE false) TO PROGRAM 'kill -INT ${pid}'`).catch(() => {});
  else process.kill(pid, "SIGINT");
  const isUp = (): boolean => (isForeign ? findServer(stateFolder)?.socketFolder === socketFolder : isRunning(pid));
  for (const deadline = Date.now() + PATIENCE_MS; isUp() && Date.now() < deadline;) await sleep(POLL_MS);
  removeSocketFolder(socketFolder);
}

/** The end of the process that started the server may be the end of its container. */
async function waitForGuests(client: Client): Promise<void> {
  const wait = `SET LOCAL lock_timeout = ${WAIT_FOR_GUESTS_MS}; SELECT pg_advisory_xact_lock(${GUESTS_LOCK})`;
  await client.query(wait).catch(() => {});
}

async function joinServer(stateFolder: string, server: Server, isStarter: boolean): Promise<EmbeddedPostgres> {
  const config = {
    host: server.socketFolder,
    port: 5432,
    user: USER,
    database: "postgres",
    ssl: false,
    options: "-c TimeZone=UTC",
  };
  const client = await connect(config);
  try {
    if (server.isForeign) await client.query(`SELECT pg_advisory_lock_shared(${GUESTS_LOCK})`);
    await client.query(`SELECT pg_advisory_lock_shared(${USERS_LOCK})`);
    // The lock also comes free when its holder has just stopped the server, which then takes no new connection.
    await (await connect(config)).end();
  } catch (error) {
    await client.end();
    throw error;
  }
  const release = async (): Promise<void> => {
    if (isStarter) await waitForGuests(client);
    // If the server has gone already, there is nothing left to stop.
    await stopIfLast(client, stateFolder, server).catch(() => {});
    await client.end();
  };
  return { config, release };
}

/**
 * Creates the server's files in a state folder, unless they are there or another command is at it. A bare cluster is as
 * initdb makes it: it has no ledger, and can make further databases.
 */
export async function createEmbeddedPostgres(stateFolder: string, { isBare = false } = {}): Promise<void> {
  if (existsSync(dataFolderOf(stateFolder))) return;
  mkdirSync(stateFolder, { recursive: true });
  const lock = tryLock(stateFolder);
  if (lock) await createCluster(stateFolder, lock, isBare).finally(() => closeSync(lock.descriptor));
}

/** Starts a server if none runs. Otherwise it gives the one that does, once that has made itself known. */
async function findOrStart(stateFolder: string): Promise<{ server?: Server; child?: ChildProcess }> {
  const lock = tryLock(stateFolder);
  if (!lock) return { server: findServer(stateFolder) };
  try {
    const launcher = await createCluster(stateFolder, lock);
    const server = clearDeadServer(stateFolder, lock);
    return server ? { server } : { child: startServer(stateFolder, lock, launcher) };
  } finally {
    closeSync(lock.descriptor);
  }
}

/** By state folder, the servers that are being started for a use that is still to come. */
const startedAhead = new Map<string, Promise<ChildProcess | undefined>>();

/** Has the server start while `work` gets ready to use it, and stops it again if that never happens. */
export async function withPostgresAhead<T>(stateFolder: string, work: () => Promise<T>): Promise<T> {
  const start = async (): Promise<ChildProcess | undefined> => {
    mkdirSync(stateFolder, { recursive: true });
    return (await findOrStart(stateFolder)).child;
  };
  // A failure is reported when the server is used.
  const starting = start().catch(() => undefined);
  startedAhead.set(stateFolder, starting);
  try {
    return await work();
  } finally {
    if (startedAhead.has(stateFolder) && (await starting))
      await useEmbeddedPostgres(stateFolder).then(
        (unused) => unused.release(),
        () => {},
      );
    startedAhead.delete(stateFolder);
  }
}

function inUseElsewhere(stateFolder: string, { host }: Server): OutageError {
  return new OutageError(
    `The embedded Postgres in ${dataFolderOf(stateFolder)} is in use in another container or on another machine ` +
      `(${host}), and can't be reached from here. Nothing was changed. Run the command there, or once it has ended. ` +
      "To work from both at once, give them one temporary folder, or name a Postgres server with --database-url.",
  );
}

/** Joins the server of a lake's state folder, creating and starting it if need be. */
export async function useEmbeddedPostgres(stateFolder: string, patienceMs = PATIENCE_MS): Promise<EmbeddedPostgres> {
  mkdirSync(stateFolder, { recursive: true });
  const began = Date.now();
  const ahead = startedAhead.get(stateFolder);
  startedAhead.delete(stateFolder);
  let child = await ahead;
  let server: Server | undefined;
  let failedStarts = 0;
  let trouble = "it did not become ready";
  while (Date.now() < began + patienceMs && failedStarts < MAX_FAILED_STARTS) {
    if (child && (child.exitCode !== null || child.signalCode !== null)) {
      child = undefined;
      trouble = readFileSync(logPath(stateFolder), "utf8").trim().split("\n").slice(-3).join(" ");
      await sleep(PAUSE_AFTER_FAILED_START_MS * ++failedStarts);
    }
    if (child) server = startedServer(stateFolder, child);
    else ({ server, child } = await findOrStart(stateFolder));
    if (server?.isReady && (!server.isForeign || Date.now() >= began + GUEST_DELAY_MS)) {
      try {
        return await joinServer(stateFolder, server, child !== undefined);
      } catch (error) {
        trouble = messageOf(error);
        // Something has cleaned the temporary folder under a server that was left running.
        if (server.sharesMounts && !existsSync(server.socketFolder) && isRunning(server.pid))
          process.kill(server.pid, "SIGINT");
      }
    }
    await sleep(child ? POLL_MS : LOCK_POLL_MS);
  }
  if (server && !server.sharesMounts) throw inUseElsewhere(stateFolder, server);
  throw new OutageError(
    `The embedded Postgres in ${dataFolderOf(stateFolder)} won't start: ${trouble}. See ${logPath(stateFolder)}.`,
  );
}
