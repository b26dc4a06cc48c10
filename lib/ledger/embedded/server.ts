// Commands share one server. Each holds a shared advisory lock, and the one that can take it alone stops the server.
import type { ChildProcess } from "node:child_process";
import { existsSync, mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Client, ClientConfig } from "pg";
import { messageOf, OutageError } from "../../errors";
import { isRunning } from "../../processes";
import { createCluster, findServer, logPath, removeSocketFolder, type Server, startServer, USER } from "./cluster";
import { makeLauncher } from "./launcher";

export interface EmbeddedPostgres {
  config: ClientConfig;
  /** Stops the server, unless another command is using it. */
  release(): Promise<void>;
}

const DATA_FOLDER = "postgres";
const USERS_LOCK = "hashtext('lakeledger users'), 0";
const POLL_MS = 5;
const PATIENCE_MS = 120_000;
const MAX_FAILED_STARTS = 10;
const PAUSE_AFTER_FAILED_START_MS = 200;

async function connect(config: ClientConfig): Promise<Client> {
  const { Client } = await import("pg");
  const client = new Client(config).on("error", () => {});
  await client.connect();
  return client;
}

async function stopIfLast(client: Client, { pid, socketFolder }: Server): Promise<void> {
  await client.query(`SELECT pg_advisory_unlock_shared(${USERS_LOCK})`);
  const { rows } = await client.query<{ last: boolean }>(`SELECT pg_try_advisory_lock(${USERS_LOCK}) AS last`);
  if (!rows[0]!.last) return;
  process.kill(pid, "SIGINT");
  for (const deadline = Date.now() + PATIENCE_MS; isRunning(pid) && Date.now() < deadline;) await sleep(POLL_MS);
  removeSocketFolder(socketFolder);
}

async function joinServer(server: Server): Promise<EmbeddedPostgres> {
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
    await client.query(`SELECT pg_advisory_lock_shared(${USERS_LOCK})`);
    // The lock also comes free when its holder has just stopped the server, which then takes no new connection.
    await (await connect(config)).end();
  } catch (error) {
    await client.end();
    throw error;
  }
  // If the server has gone already, there is nothing left to stop.
  return {
    config,
    release: () =>
      stopIfLast(client, server)
        .catch(() => {})
        .finally(() => client.end()),
  };
}

const creations = new Map<string, Promise<void>>();

/** Creates the server's files in a state folder, unless they are there or this process is already at it. */
export async function createEmbeddedPostgres(stateFolder: string): Promise<void> {
  const dataFolder = join(stateFolder, DATA_FOLDER);
  if (!creations.has(stateFolder) && !existsSync(dataFolder)) {
    mkdirSync(stateFolder, { recursive: true });
    const creation = createCluster(makeLauncher(stateFolder, dataFolder), stateFolder, dataFolder);
    creations.set(
      stateFolder,
      creation.finally(() => creations.delete(stateFolder)),
    );
  }
  await creations.get(stateFolder);
}

/** Joins the server of a lake's state folder, creating and starting it if need be. */
export async function useEmbeddedPostgres(stateFolder: string): Promise<EmbeddedPostgres> {
  const dataFolder = join(stateFolder, DATA_FOLDER);
  await createEmbeddedPostgres(stateFolder);

  let child: ChildProcess | undefined;
  let failedStarts = 0;
  let trouble = "it did not become ready";
  for (const deadline = Date.now() + PATIENCE_MS; Date.now() < deadline && failedStarts < MAX_FAILED_STARTS;) {
    const server = findServer(dataFolder);
    try {
      if (server?.isReady) return await joinServer(server);
    } catch (error) {
      trouble = messageOf(error);
      // Something has cleaned the temporary folder under a server that was left running.
      if (!existsSync(server!.socketFolder) && isRunning(server!.pid)) process.kill(server!.pid, "SIGINT");
    }
    if (child && (child.exitCode !== null || child.signalCode !== null)) {
      child = undefined;
      trouble = readFileSync(logPath(stateFolder), "utf8").trim().split("\n").slice(-3).join(" ");
      // Losing the race to a rival's server is no failure.
      if (!server) await sleep(PAUSE_AFTER_FAILED_START_MS * ++failedStarts);
    } else if (!server) child ??= startServer(makeLauncher(stateFolder, dataFolder), stateFolder, dataFolder);
    await sleep(POLL_MS);
  }
  throw new OutageError(`The embedded Postgres in ${dataFolder} won't start: ${trouble}. See ${logPath(stateFolder)}.`);
}
